"""An orthophoto and its mate as one picture, for glasses with red on the left."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..raster.appearance import colours
from ..raster.bands import Layout, Patch
from ..raster.kernels import to_type

Eye = Callable[["Patch | None"], Array]


def eye(layout: Layout, sample: Patch) -> Eye:
    """Turns tiles of an image into grey levels, stretched as suits a sample of it. NaN is empty."""

    def grey(patch: Patch | None) -> Array:
        if patch is None:
            return np.full((1, 1), np.nan, np.float32)
        data, valid = colours(patch, layout)
        return np.where(True if valid is None else valid[0], data.mean(axis=0, dtype=np.float32), np.float32(np.nan))

    known = grey(sample)[np.isfinite(grey(sample))]
    low, high = np.percentile(known, (0.5, 99.5)) if known.size else (0, 1)
    return lambda patch: (grey(patch) - low) * (235 / (high - low or 1)) + 10


def anaglyph(left: Array, right: Array, shape: tuple[int, int]) -> Patch | None:
    """The left eye's grey levels in red and the right's in cyan, where both have any."""
    planes = np.array([np.broadcast_to(each, shape) for each in (left, right, right)])
    valid = np.isfinite(planes).all(axis=0, keepdims=True)
    return Patch(to_type(np.nan_to_num(planes), np.dtype(np.uint8)), valid) if valid.any() else None
