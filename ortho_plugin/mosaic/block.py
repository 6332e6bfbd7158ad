"""The images of a block, each with its place on one map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, singles
from ..raster.bands import Layout
from ..raster.grid import Bounds, Grid
from ..raster.images import Images
from ..raster.kernels import Kernel
from ..raster.shapes import boxes_meeting
from ..rectify.eye import eye_over
from ..rectify.mapping import Mapping
from ..staging import file_name
from ..terrain.model import Terrain


@dataclass(frozen=True)
class Photo:
    """`number` is its place among the inputs, from 1, and `height` is typical of its ground."""

    number: int
    path: str
    mapping: Mapping
    height: float

    @property
    def name(self) -> str:
        """For messages."""
        return file_name(self.path)

    @cached_property
    def centre(self) -> tuple[float, float]:
        """The projection centre in plan, or without one the ground in the image's middle."""
        view = self.mapping.view
        x, y = (
            view.position[:2]
            if view.position
            else view.pixel_to_ground(view.size[0] / 2, view.size[1] / 2, self.height)
        )
        return (float(x), float(y)) if np.isfinite(x) else self.mapping.bounds.centre

    @cached_property
    def _eye(self) -> tuple[float, ...]:
        return eye_over(self.mapping.view, self.mapping.bounds, self.height) or (*self.centre, math.inf)

    def rank(self, grid: Grid, by_centre: bool) -> Array:
        """For each pixel, less is better: the squared distance to the centre, or the ray's squared lean."""
        (x, y), (east, north) = (
            grid.centres(np.arange(grid.width), np.arange(grid.height)),
            self.centre if by_centre else self._eye[:2],
        )
        scale = grid.crs.metres if by_centre else 1e3 * grid.crs.metres / max(self._eye[2] - self.height, 1e-3)
        narrowing = math.cos(self.centre[1] * grid.crs.unit) if grid.crs.geographic else 1
        return singles(((x - east) * scale * narrowing) ** 2) + singles(((y - north) * scale) ** 2)[:, None]


@dataclass(frozen=True)
class Block:
    """The photos that reach the output, all with one layout, and how they are to be resampled."""

    photos: Sequence[Photo]
    grid: Grid
    layout: Layout
    kernel: Kernel
    images: Images

    @property
    def terrain(self) -> Terrain:
        """Which all share."""
        return self.photos[0].mapping.terrain

    @property
    def colour_bands(self) -> list[int]:
        """All but alpha."""
        return [band for band in range(len(self.layout.bands)) if band != self.layout.alpha]

    @cached_property
    def _boxes(self) -> Array:
        return np.array([photo.mapping.bounds for photo in self.photos])

    @cached_property
    def tiers(self) -> Array:
        """For each photo, how many times its pixels are twice the finest."""
        pixels = np.array([photo.mapping.ground_pixel for photo in self.photos])
        return np.floor(np.log2(pixels / pixels.min()) + 0.01)

    def rank(self, index: int, grid: Grid, by_centre: bool) -> Array:
        """As the photo ranks itself, except that a much finer one always comes first."""
        rank = self.photos[index].rank(grid, by_centre)
        return np.log1p(rank) + np.float32(50 * self.tiers[index]) if self.tiers.any() else rank

    def near(self, area: Bounds) -> list[int]:
        """The indices of the photos that may show some of an area."""
        return boxes_meeting(self._boxes, area).tolist()
