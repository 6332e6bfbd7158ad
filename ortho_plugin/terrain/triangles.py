"""Heights between scattered points, by Delaunay triangulation."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, spatial

from ..arrays import Array


class Triangles:
    """Over rows of x, y and z. It has no area if they lie on a line."""

    def __init__(self, points: Array) -> None:
        # Qhull loses its precision far from the origin.
        self._origin, self._z = points[:, :2].mean(axis=0), points[:, 2]
        try:
            self._mesh = spatial.Delaunay(points[:, :2] - self._origin)
        except (RuntimeError, ValueError):  # scipy has moved QhullError, which is the first
            self._mesh = None
        else:
            # scipy would fill this in on first use, not safely in threads, and with a call of LAPACK for each triangle.
            self._mesh._transform = _to_shares(self._mesh.points[self._mesh.simplices])

    @property
    def has_area(self) -> bool:
        """Whether there is a triangle."""
        return self._mesh is not None

    def at(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The heights at places, NaN outside; and on a last axis the indices of the points around each."""
        if self._mesh is None:
            return np.full(x.shape, np.nan), np.zeros((*x.shape, 3), int)
        places = np.stack([x, y], axis=-1) - self._origin
        found = self._mesh.find_simplex(places)
        affine, corners = self._mesh.transform[found], self._mesh.simplices[found]
        shares = np.einsum("...ij,...j->...i", affine[..., :2, :], places - affine[..., 2, :])
        z = self._z[corners]
        heights = z[..., 2] + (shares * (z[..., :2] - z[..., 2:])).sum(axis=-1)
        return np.where(found < 0, np.nan, heights), corners


def _to_shares(corners: Array) -> Array:
    """For each triangle, the matrix from offsets to barycentric coordinates, and then its third corner."""
    (a, c), (b, d) = (corners[:, :2] - corners[:, 2:]).transpose(1, 2, 0)
    area = a * d - b * c
    terms = np.column_stack([d, -b, -c, a]) / np.where(area == 0, np.nan, area)[:, None]
    return np.hstack([terms, corners[:, 2]]).reshape(-1, 3, 2)


def bridged(heights: Array, wanted: Array) -> Array:
    """With the `wanted` NaNs spanned by triangles from their rims, which keeps a slope; beyond those, the nearest."""
    known = np.isfinite(heights)
    rows, cols = np.nonzero(known & ndimage.binary_dilation(~known))
    result, gaps = heights.copy(), np.nonzero(wanted & ~known)
    if rows.size and gaps[0].size:
        # On an exact lattice Qhull is slow, and can find no order.
        jitter = np.sin(rows * 12.9898 + cols * np.array([[78.233], [37.719]])) * 1e-4
        values = Triangles(np.column_stack([cols + jitter[0], rows + jitter[1], heights[rows, cols]])).at(
            gaps[1], gaps[0]
        )[0]
        beyond = np.isnan(values)
        nearest = (
            spatial.cKDTree(np.column_stack([rows, cols])).query(np.column_stack(gaps)[beyond])[1]
            if beyond.any()
            else []
        )
        values[beyond] = heights[rows[nearest], cols[nearest]]
        result[gaps] = values
    return result
