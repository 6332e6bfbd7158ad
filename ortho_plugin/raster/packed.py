"""Interpolation of three 8-bit bands at once, in the 21-bit lanes of one 64-bit integer.

The sums are linear, so a lane may borrow from its neighbour on the way as long as each is in range at the end.
Results are within one grey level of `kernels.interpolate`, whose conventions hold here too.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..arrays import Array, scratch
from .kernels import Kernel, flat_index, gather

_LANE = 21
_EACH_LANE = 1 + (1 << _LANE) + (1 << 2 * _LANE)
_BILINEAR_BITS = 12
_CUBIC_BITS = 10
# Cubic convolution with a = 1 undershoots by up to 64 grey levels after one pass, and by 160 after both.
_ROW_BIAS, _BIAS = 64, 256
_CLIPPED = np.clip(np.arange(1024) - _BIAS, 0, 255).astype(np.uint8)


def pack(planes: Array) -> Array:
    """Three planes as one flat array."""
    packed, lane = scratch("packed", (2, *planes.shape[1:]), np.int64)
    np.copyto(packed, planes[2])
    for plane in planes[1::-1]:
        packed *= 1 << _LANE
        np.copyto(lane, plane)
        packed += lane
    return packed.ravel()


def interpolate_packed(packed: Array, width: int, col: Array, row: Array, kernel: Kernel, out: Array) -> None:
    """Write the three bands at these positions to `out`."""
    (_bilinear if kernel.taps == 2 else _cubic)(packed, width, col, row, kernel, out)


def _locate(col: Array, row: Array, width: int, bits: int) -> tuple[Array, Array]:
    """The flat index of the pixel at or before each position, and the two fractions as integers of `bits` bits."""
    scaled = scratch("scaled", (2, col.size), np.float32)
    fraction, whole = scratch("fixed", (2, 2, col.size), np.int32)
    np.multiply(col, 1 << bits, out=scaled[0])
    np.multiply(row, 1 << bits, out=scaled[1])
    np.copyto(fraction, scaled, casting="unsafe")
    np.right_shift(fraction, bits, out=whole)
    fraction &= (1 << bits) - 1
    wide = scratch("fractions", fraction.shape, np.int64)
    np.copyto(wide, fraction)
    return flat_index(whole[0], whole[1], width), wide


def _bilinear(packed: Array, width: int, col: Array, row: Array, _kernel: Kernel, out: Array) -> None:
    index, (across, down) = _locate(col, row, width, _BILINEAR_BITS)
    corners = scratch("taps", (4, col.size), np.int64)
    for offset, corner in zip((0, 1, width, width + 1), corners):
        gather(packed, offset, index, corner)
    total, right, below, twist = corners
    twist -= below
    right -= total
    below -= total
    twist -= right
    right *= across
    below *= down
    across *= down
    across >>= _BILINEAR_BITS
    twist *= across
    total *= 1 << _BILINEAR_BITS
    for term in corners[1:]:
        total += term
    total += _EACH_LANE << (_BILINEAR_BITS - 1)
    for lane, band in enumerate(out):
        total >>= _LANE if lane else _BILINEAR_BITS
        np.copyto(band, total, casting="unsafe")


@lru_cache(maxsize=4)
def _weight_table(kernel: Kernel) -> Array:
    steps = 1 << _CUBIC_BITS
    # Rounding the running sums makes every set of weights add up to exactly one.
    sums = np.rint(np.cumsum(kernel.weights((np.arange(steps) + 0.5) / steps), axis=0) * steps)
    return np.diff(sums, axis=0, prepend=0).astype(np.int64)


def _cubic(packed: Array, width: int, col: Array, row: Array, kernel: Kernel, out: Array) -> None:
    index, (col_fraction, row_fraction) = _locate(col, row, width, _CUBIC_BITS)
    index -= width + 1
    table = _weight_table(kernel)
    total, line, tap, *across = scratch("taps", (7, col.size), np.int64)
    for weights, weight in zip(table, across):
        gather(weights, 0, col_fraction, weight)
    # Each row's sum keeps one binary place, which leaves the lanes room for the second pass.
    drop = _CUBIC_BITS - 1
    total.fill(_EACH_LANE * (((_BIAS - _ROW_BIAS) << _CUBIC_BITS + 1) + (1 << _CUBIC_BITS)))
    for j in range(4):
        gather(packed, j * width, index, line)
        line *= across[0]
        for i in range(1, 4):
            gather(packed, j * width + i, index, tap)
            tap *= across[i]
            line += tap
        line += _EACH_LANE * ((_ROW_BIAS << _CUBIC_BITS) + (1 << drop - 1))
        line >>= drop
        line &= _EACH_LANE * 1023
        line *= gather(table[j], 0, row_fraction, tap)
        total += line
    for lane, band in enumerate(out):
        total >>= _LANE if lane else _CUBIC_BITS + 1
        gather(_CLIPPED, 0, np.bitwise_and(total, 1023, out=tap), band)
