"""Interior orientation: the transformation from a film's millimetres to a scan's pixels."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..arrays import Array


class Transformation(IntEnum):
    """An affine also takes up unequal shrinkage and a scanner's skew; a Helmert only shift, turn and scale."""

    AFFINE = 0
    HELMERT = 1


@dataclass(frozen=True)
class Interior:
    """`misses` is the fit minus each mark as measured, in pixels; `used` is False for one missing or left out."""

    affine: Array
    misses: Array
    used: Array
    transformation: Transformation

    @property
    def rmse(self) -> float:
        """Radial, in pixels."""
        return float(np.sqrt(np.mean(np.sum(self.misses[self.used] ** 2, axis=1))))

    @property
    def pixels_per_mm(self) -> float:
        """On average over the two axes."""
        return float(np.sqrt(abs(np.linalg.det(self.affine[:, 1:]))))

    def to_pixels(self, film: Array) -> Array:
        """Rows of column and row."""
        return self.affine[:, 0] + film @ self.affine[:, 1:].T


def fit_interior(film: Array, pixels: Array, transformation: Transformation) -> Interior:
    """From two or more marks; rows of `pixels` are NaN for the rest. One that the others contradict is left out."""
    result = _fit(film, pixels, np.isfinite(pixels[:, 0]), transformation)
    while result.used.sum() > (4 if result.transformation == Transformation.AFFINE else 3):
        trials = {
            i: _fit(film, pixels, result.used & (np.arange(len(film)) != i), transformation)
            for i in np.flatnonzero(result.used)
        }
        index = min(trials, key=lambda i: trials[i].rmse)
        if np.hypot(*trials[index].misses[index]) < max(0.7, 8 * trials[index].rmse):
            break
        result = trials[index]
    return result


def _fit(film: Array, pixels: Array, used: Array, transformation: Transformation) -> Interior:
    design = np.column_stack([np.ones(len(film)), film])
    spread = np.linalg.svd(film[used] - film[used].mean(axis=0), compute_uv=False)
    is_plane = used.sum() >= 3 and spread[1] > 0.05 * spread[0]
    affine = np.linalg.lstsq(design[used], pixels[used], rcond=None)[0].T
    if transformation == Transformation.HELMERT or not is_plane:
        # Rows run down and y up, unless the film was scanned from the back.
        sense = 1 if is_plane and np.linalg.det(affine[:, 1:]) > 0 else -1
        terms = np.column_stack([np.ones(len(film)), film @ (1, sense * 1j)])
        shift, factor = np.linalg.lstsq(terms[used], pixels[used] @ (1, 1j), rcond=None)[0]
        affine = np.array(
            [[shift.real, factor.real, -sense * factor.imag], [shift.imag, factor.imag, sense * factor.real]]
        )
        transformation = Transformation.HELMERT
    return Interior(affine, design @ affine.T - pixels, used, transformation)
