"""Each photo's finished colour correction, as a small grid of gains, and its use on the output's pixels."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array, singles
from ..raster.grid import Grid
from ..raster.kernels import Kernel, Resampling, interpolate, interpolate_axis, to_type, working_type

_BILINEAR = Kernel(Resampling.BILINEAR)


@dataclass(frozen=True)
class Tone:
    """A value v of the nth colour band becomes (v - black[n]) × gain + floor[n]. `path` holds the gains on `grid`."""

    path: Path
    grid: Grid
    black: tuple[float, ...]
    floor: tuple[float, ...]

    def _gains(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """The gains around these places, and the places as indices into them."""
        cols, rows = self.grid.indices(x, y)
        cols, rows = np.clip(cols, 0, self.grid.width - 1.001), np.clip(rows, 0, self.grid.height - 1.001)
        left, top = int(cols.min()), int(rows.min())
        gains = np.load(self.path, mmap_mode="r")[:, top : int(rows.max()) + 2, left : int(cols.max()) + 2]
        return np.array(gains, np.float32), cols - left, rows - top

    def _corrected(self, values: Array, gain: Array, band: int) -> Array:
        result = values.astype(working_type(values.dtype))
        if self.black[band]:
            result -= self.black[band]
        result *= gain
        if self.floor[band]:
            result += self.floor[band]
        return to_type(result, values.dtype)

    def apply_to_tile(self, planes: list[Array], tile: Grid) -> None:
        """Correct the colour bands of a tile, in place."""
        gains, cols, rows = self._gains(*tile.centres(np.arange(tile.width), np.arange(tile.height)))
        above = rows.astype(int)
        shares, starts = singles(rows - above)[:, None], np.flatnonzero(np.diff(above, prepend=-1))
        strips = [slice(*ends) for ends in zip(starts, [*starts[1:], tile.height])]
        for band, (plane, gain) in enumerate(zip(planes, gains)):
            lines = interpolate_axis(gain, cols, _BILINEAR, 1)
            steps = np.diff(lines, axis=0)
            for strip in strips:
                between = steps[above[strip.start]] * shares[strip]
                between += lines[above[strip.start]]
                plane[strip] = self._corrected(plane[strip], between, band)

    def apply_to_points(self, bands: list[Array], x: Array, y: Array) -> None:
        """The same for values at scattered places."""
        gains, cols, rows = self._gains(x, y)
        for band, (values, gain) in enumerate(
            zip(bands, interpolate(gains, np.array([cols, rows], np.float32), _BILINEAR))
        ):
            values[:] = self._corrected(values, gain, band)
