"""Where each output pixel falls in the image, and from that the exact footprint."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..parallel import Workers
from ..raster.anchors import WIDEST_SPACING, Anchors
from ..raster.grid import Bounds, Grid, Window
from ..raster.sampling import Positions
from ..terrain.model import Terrain
from .view import View

_SCAN_TILE = 512


@dataclass(frozen=True)
class Mapping:
    """Nothing outside `bounds` can be in the image. `ground_pixel` is the size of its pixels in map units."""

    view: View
    terrain: Terrain
    bounds: Bounds
    ground_pixel: float
    max_error: float

    def positions(self, tile: Grid, antialias: bool = False) -> Positions | None:
        """For the pixels of a tile; None if it is clear that all miss the image."""
        if tile.bounds.overlap(self.bounds) is None:
            return None
        span = min(self.view.size) * self.ground_pixel / tile.resolution
        spacing = WIDEST_SPACING
        while spacing > max(1, span / 8):
            spacing //= 2
        anchors = Anchors(self.view.ground_to_pixel, self.view.size, self.max_error, spacing, antialias)
        return anchors.positions(tile, self.terrain.on_grid(tile, self.max_error))

    def covered(self, tile: Grid) -> Array:
        """Which pixels of a tile are in the image."""
        positions = self.positions(tile)
        return np.zeros((tile.height, tile.width), bool) if positions is None else positions.inside(self.view.size)

    def footprint(self, grid: Grid, workers: Workers, feedback: Feedback) -> Window | None:
        """The least window of a grid that holds every pixel in the image, found by closing in from each side."""
        mapping = replace(self, max_error=self.max_error or 0.01)
        found: dict[Window, tuple[int, int, int, int] | None] = {}

        def extremes(window: Window) -> tuple[int, int, int, int] | None:
            feedback.check()
            covered = mapping.covered(grid.part(window))
            cols, rows = np.flatnonzero(covered.any(axis=0)), np.flatnonzero(covered.any(axis=1))
            if not cols.size:
                return None
            return window.col + cols[0], window.row + rows[0], window.col + cols[-1], window.row + rows[-1]

        rows, cols = list(grid.window.pieces(grid.width, _SCAN_TILE)), list(grid.window.pieces(_SCAN_TILE, grid.height))
        for side, lines in enumerate((rows, rows[::-1], cols, cols[::-1])):
            feedback.step(side / 4)
            for line in lines:
                tiles = list(line.pieces(_SCAN_TILE, _SCAN_TILE))
                found.update(workers.map(extremes, [tile for tile in tiles if tile not in found]))
                if any(found[tile] for tile in tiles):
                    break
        boxes = np.array([box for box in found.values() if box])
        if not len(boxes):
            return None
        (left, top), (right, bottom) = boxes[:, :2].min(axis=0).tolist(), boxes[:, 2:].max(axis=0).tolist()
        return Window(left, top, right - left + 1, bottom - top + 1)

    def void_share(self, area: Bounds, height: float) -> float:
        """The share of the footprint in `area` that the DEM has no height for, taking such ground to be at `height`."""
        if self.terrain.dem is None:
            return 0.0
        grid = Grid.from_corner(self.view.crs, area, max(area.xmax - area.xmin, area.ymax - area.ymin) / 384)
        heights = self.terrain.dem.on_grid(grid, 0.1)
        void = np.isnan(heights)
        if not void.any():
            return 0.0
        heights[void] = height
        positions = Anchors(self.view.ground_to_pixel, self.view.size, min(self.view.size) / 384, 8).positions(grid, heights)
        inside = np.zeros_like(void) if positions is None else positions.inside(self.view.size)
        return float((inside & void).sum() / max(1, inside.sum()))
