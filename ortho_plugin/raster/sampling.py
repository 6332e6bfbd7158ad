"""Values of a raster at any positions: windows, borders, empty pixels and antialiasing."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from .bands import Patch
from .grid import Window
from .kernels import Kernel, Resampling, interpolate, interpolate_axis, nearest, to_type, working_type
from .packed import interpolate_packed, pack
from .reader import Pixels
from .shrink import Shrunk

_MARGIN = 2
_WINDOW_PIXELS = 3 << 19
_WINDOW_VALUES = 6 << 20
_WINDOW_SIDE = 4096  # float32 resolves 0.0005 px up to here
_STRIP = 65536  # positions resampled at a time, so that the working arrays stay in the processor's cache
_BILINEAR = Kernel(Resampling.BILINEAR)


@dataclass(frozen=True)
class Positions:
    """Pixel coordinates as float32 offsets from a nearby origin, where float32 is precise enough. NaN is nowhere."""

    col: Array
    row: Array
    origin: tuple[int, int] = (0, 0)
    factors: tuple[Array, Array] | None = None
    """The size of the blocks to average before resampling, across and down: one for all, or one for each."""

    @staticmethod
    def of(col: Array, row: Array, size: tuple[int, int]) -> Positions:
        """From float64 coordinates in a raster of this size."""
        origin = origin_for(col, size[0]), origin_for(row, size[1])
        return Positions(*(_single(v - start) for v, start in zip((col, row), origin)), origin=origin)

    def inside(self, size: tuple[int, int]) -> Array:
        """Which fall in a raster of this size."""
        (left, top), (width, height) = self.origin, size
        return (self.col >= -left) & (self.col < width - left) & (self.row >= -top) & (self.row < height - top)

    def only(self, chosen: Array) -> Positions:
        """Those under a mask, as flat arrays."""
        factors = self.factors
        if factors and factors[0].ndim:
            factors = factors[0][chosen], factors[1][chosen]
        return Positions(self.col[chosen], self.row[chosen], self.origin, factors)

    def extremes(self) -> tuple[float, float, float, float]:
        """Least column and row, then greatest, in the raster's coordinates. NaN if any position is."""
        (left, top), col, row = self.origin, self.col, self.row
        return left + float(col.min()), top + float(row.min()), left + float(col.max()), top + float(row.max())


def origin_for(values: Array, size: int) -> int:
    """A whole coordinate in the raster that is near these."""
    known = values[np.isfinite(values)]
    return int(np.clip(known, 0, size).mean()) if known.size else 0


def _single(values: Array) -> Array:
    return np.clip(values, -1e9, 1e9).astype(np.float32)


@dataclass(frozen=True)
class Sampler:
    """Resamples a raster. A position is valid if the pixel it falls in is; only valid pixels add to its value."""

    source: Pixels
    kernel: Kernel
    dtype: np.dtype
    """Of the values given."""
    extrapolate: bool = True
    """In the outer half of a border pixel, continue the slope, so that the image keeps its geometry to the edge."""
    feedback: Feedback = field(default_factory=Feedback)

    def at(self, positions: Positions) -> Patch:
        """The values, in the shape of the positions. Invalid ones are arbitrary."""
        if not positions.col.size:
            return self._blank(positions)
        extremes, size = positions.extremes(), self.source.size
        if not (extremes[0] >= 0 and extremes[1] >= 0 and extremes[2] < size[0] and extremes[3] < size[1]):
            return self._in_parts(positions, [positions.inside(size)])
        if positions.factors:
            return self._shrunk(positions, *positions.factors)
        window = _window(extremes)
        if not self._fits(window):
            axis = int(window.height > window.width)
            first = (positions.col, positions.row)[axis] < window[axis] + window[2 + axis] // 2 - positions.origin[axis]
            if first.any() and not first.all():
                return self._in_parts(positions, [first, ~first])
        self.feedback.check()
        col = positions.col.ravel() + (positions.origin[0] - window.col - 0.5)
        row = positions.row.ravel() + (positions.origin[1] - window.row - 0.5)
        data, valid = self._resample(self._read(window), col, row)
        shape = (-1, *positions.col.shape)
        return Patch(data.reshape(shape), None if valid is None else valid.reshape(shape))

    def on_grid(self, cols: Array, rows: Array) -> Patch:
        """The values at every pairing of these float64 columns and rows."""
        extremes, size = (cols.min(), rows.min(), cols.max(), rows.max()), self.source.size
        if min(extremes) >= 0 and extremes[2] < size[0] and extremes[3] < size[1]:
            window = _window(extremes)
            patch = self._read(window) if self._fits(window) else None
            if patch and patch.valid is None:
                planes = []
                for plane in patch.data.astype(working_type(patch.data.dtype), copy=False):
                    lines = interpolate_axis(plane, cols - window.col - 0.5, self.kernel, 1)
                    planes.append(interpolate_axis(lines, rows - window.row - 0.5, self.kernel, 0))
                return Patch(to_type(np.stack(planes) if planes[1:] else planes[0][None], self.dtype))
        return self.at(Positions.of(*np.meshgrid(cols, rows), size))

    def _fits(self, window: Window) -> bool:
        pixels = min(_WINDOW_PIXELS, _WINDOW_VALUES // len(self.source.layout.bands))
        return window.width * window.height <= pixels and max(window[2:]) <= _WINDOW_SIDE

    def _blank(self, positions: Positions) -> Patch:
        shape = positions.col.shape
        return Patch(np.zeros((len(self.source.layout.bands), *shape), self.dtype), np.zeros((1, *shape), bool))

    def _in_parts(self, positions: Positions, parts: list[Array]) -> Patch:
        data, valid = self._blank(positions).data, np.zeros((1, *positions.col.shape), bool)
        for chosen in parts:
            part = self.at(positions.only(chosen))
            for plane, values in zip(data, part.data):
                plane[chosen] = values
            if part.valid is None:
                valid |= chosen
                continue
            if len(part.valid) > len(valid):
                valid = np.repeat(valid, len(data), axis=0)
            for plane, values in zip(valid, np.broadcast_to(part.valid, (len(valid), part.valid.shape[1]))):
                plane[chosen] = values
        return Patch(data, valid)

    def _shrunk(self, positions: Positions, across: Array, down: Array) -> Patch:
        pair = across * 65536 + down
        if pair.min() != pair.max():
            return self._in_parts(positions, [pair == code for code in np.unique(pair)])
        factors = int(across.flat[0]), int(down.flat[0])
        # A slope cannot be followed on fewer than two blocks.
        factors = min(factors[0], max(1, self.source.size[0] // 2)), min(factors[1], max(1, self.source.size[1] // 2))
        if factors == (1, 1):
            return self.at(replace(positions, factors=None))
        source = Shrunk(self.source, factors, self.feedback)
        col = (positions.col.astype(np.float64) + positions.origin[0]) / factors[0]
        row = (positions.row.astype(np.float64) + positions.origin[1]) / factors[1]
        return replace(self, source=source).at(Positions.of(col, row, source.size))

    def _read(self, window: Window) -> Patch:
        """A window that may reach past the raster's border, with its invalid pixels set to zero."""
        inside = window.overlap(Window(0, 0, *self.source.size)) or window
        data, valid = self.source.read(inside)
        if valid is not None:
            data = np.where(valid, data, data.dtype.type(0))
        if inside == window:
            return Patch(data, valid)
        top, left = inside.row - window.row, inside.col - window.col
        pads = (0, 0), (top, window.height - inside.height - top), (left, window.width - inside.width - left)
        data = np.pad(data, pads, "edge")
        valid = None if valid is None else np.pad(valid, pads, "edge")
        if self.extrapolate and self.kernel.taps > 1:
            for axis in (1, 2):
                for step, count in zip((1, -1), pads[axis]):
                    known = None if valid is None else valid.swapaxes(0, axis)[::step]
                    _continue_slope(data.swapaxes(0, axis)[::step], known, count)
        return Patch(data, valid)

    def _resample(self, patch: Patch, col: Array, row: Array) -> Patch:
        data, valid = patch
        found = None if valid is None else nearest(valid, col, row)
        if self.kernel.taps == 1:
            return Patch(nearest(data, col, row).astype(self.dtype, copy=False), found)
        values = np.empty((len(data), col.size), self.dtype)
        strips = [slice(start, start + _STRIP) for start in range(0, col.size, _STRIP)]
        in_threes = len(data) // 3 * 3 if data.dtype == self.dtype == np.uint8 else 0
        for band in range(0, in_threes, 3):
            packed = pack(data[band : band + 3])
            for strip in strips:
                out = values[band : band + 3, strip]
                interpolate_packed(packed, data.shape[2], col[strip], row[strip], self.kernel, out)
        if in_threes < len(data):
            planes = np.ascontiguousarray(data[in_threes:], working_type(data.dtype))
            for strip in strips:
                values[in_threes:, strip] = to_type(interpolate(planes, col[strip], row[strip], self.kernel), self.dtype)
        if valid is not None and found is not None:
            self._mend_beside_gaps(data, valid, found, col, row, values)
        return Patch(values, found)

    def _mend_beside_gaps(self, data: Array, valid: Array, found: Array, col: Array, row: Array, values: Array) -> None:
        """Where the kernel reached an invalid pixel, take a bilinear mean of the valid ones instead."""
        whole = valid
        for _ in range(self.kernel.taps - 1):
            whole = whole[:, 1:] & whole[:, :-1]
            whole = whole[:, :, 1:] & whole[:, :, :-1]
        clear = whole[:, self.kernel.first(row), self.kernel.first(col)]
        dtype = working_type(data.dtype)
        for plane, touched in enumerate(found & ~clear):
            if touched.any():
                bands = slice(plane, plane + 1) if len(valid) > 1 else slice(None)
                stack = np.concatenate([valid[plane : plane + 1], data[bands]]).astype(dtype)
                sums = interpolate(stack, col[touched], row[touched], _BILINEAR)
                values[bands, touched] = to_type(sums[1:] / sums[0], self.dtype)


def _window(extremes: tuple[float, float, float, float]) -> Window:
    left, top, right, bottom = (math.floor(value) for value in extremes)
    # One more at the far end, for a position that float32 rounds up.
    return Window(left - _MARGIN, top - _MARGIN, right - left + 2 * _MARGIN + 2, bottom - top + 2 * _MARGIN + 2)


def _continue_slope(lines: Array, valid: Array | None, count: int) -> None:
    """Fill the first `count` lines, which repeat the border, with the slope between the border and the next line."""
    if not count:
        return
    border = lines[count].astype(np.float64)
    slope = border - lines[count + 1]
    if valid is not None:
        slope *= valid[count] & valid[count + 1]
    for distance in range(1, count + 1):
        lines[count - distance] = to_type(border + distance * slope, lines.dtype)
