"""The part of an image that shows ground, as a convex polygon in pixels."""

from __future__ import annotations

from typing import Optional

import numpy as np

from ..arrays import Array

Outline = Optional[tuple[tuple[float, ...], ...]]
"""Corners in order. None is the whole image."""


def within(outline: Outline, col: Array, row: Array, origin: tuple[int, int] = (0, 0)) -> Array:
    """Which positions, given from `origin`, lie inside."""
    inside = np.ones(np.broadcast(col, row).shape, bool)
    corners = np.subtract(outline or np.empty((0, 2)), origin)
    for start, end in zip(corners.tolist(), np.roll(corners, -1, axis=0).tolist()):
        a, b = start[1] - end[1], end[0] - start[0]
        limit = a * start[0] + b * start[1]
        sense = 1 if a * corners[:, 0].mean() + b * corners[:, 1].mean() > limit else -1
        inside &= sense * a * col + sense * b * row >= sense * limit
    return inside


def share_inside(size: tuple[int, int], col: Array, row: Array) -> float:
    """Of positions, in an image of this size."""
    return float(np.mean((col >= -1) & (col <= size[0] + 1) & (row >= -1) & (row <= size[1] + 1)))
