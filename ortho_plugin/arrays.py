"""Array types, and working memory that a thread reuses."""

from __future__ import annotations

import math
import threading
from typing import Any

import numpy as np

Array = np.ndarray
Pair = tuple[Array, Array]

_local = threading.local()


def doubles(*values: Any) -> list[Array]:
    """Each value as a float64 array. Map coordinates do not survive float32."""
    return [np.asarray(value, dtype=np.float64) for value in values]


def blanked(data: Array, valid: Array) -> Array:
    """A copy with zero where `valid` is false. Multiplying is ten times as fast, but would keep a NaN."""
    return np.where(valid, data, data.dtype.type(0)) if data.dtype.kind == "f" else data * valid


def scratch(name: str, shape: tuple[int, ...], dtype: Any) -> Array:
    """An uninitialised array that is this thread's until it asks for the same name again.

    Fresh arrays of a tile's size are mapped and zeroed by the system each time, which costs more than the arithmetic.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffers = _local.__dict__
    if name not in buffers or buffers[name].size < size:
        buffers[name] = np.empty(size, np.uint8)
    return buffers[name][:size].view(dtype).reshape(shape)
