"""Array types, small filters, and working memory that a thread reuses."""

from __future__ import annotations

import math
import threading
from typing import Any

import numpy as np
from scipy import ndimage

Array = np.ndarray
Pair = tuple[Array, Array]

_local = threading.local()


def doubles(*values: Any) -> list[Array]:
    """Each value as a float64 array. Map coordinates do not survive float32."""
    return [np.asarray(value, dtype=np.float64) for value in values]


def singles(values: Any) -> Array:
    """As a float32 array."""
    return np.asarray(values, dtype=np.float32)


def blanked(data: Array, valid: Array) -> Array:
    """A copy with zero where `valid` is false. Multiplying is ten times as fast, but would keep a NaN."""
    return np.where(valid, data, data.dtype.type(0)) if data.dtype.kind == "f" else data * valid


def smoothed(values: Array, sigma: float) -> Array:
    """A Gaussian mean of the known values over the last two axes. NaNs stay."""
    known, sigmas = np.isfinite(values), (0,) * (values.ndim - 2) + (sigma, sigma)
    sums = ndimage.gaussian_filter(np.where(known, values, 0), sigmas, truncate=2.5)
    weights = ndimage.gaussian_filter(known.astype(sums.dtype), sigmas, truncate=2.5)
    return np.where(known, sums / np.maximum(weights, 1e-9), np.nan).astype(sums.dtype)


def box_sum(mask: Array, reach: int) -> Array:
    """How many are true within `reach` rows and columns of each. Summing by doubling is ten times scipy's speed."""
    side = 2 * reach + 1
    sums = np.pad(mask, reach).astype(np.min_scalar_type(side * side))
    for _ in range(2):
        length = len(sums) - side + 1
        total, run, done = sums[:length].copy(order="K"), 1, 1
        while done < side:
            sums, run = sums[run:] + sums[:-run], 2 * run
            if side & run:
                total += sums[done : done + length]
                done += run
        sums = total.T
    return sums


def scratch(name: str, shape: tuple[int, ...], dtype: Any) -> Array:
    """An uninitialised array that is this thread's until it asks for the same name again.

    Fresh arrays of a tile's size are mapped and zeroed by the system each time, which costs more than the arithmetic.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffers = _local.__dict__
    if name not in buffers or buffers[name].size < size:
        buffers[name] = np.empty(size, np.uint8)
    return buffers[name][:size].view(dtype).reshape(shape)
