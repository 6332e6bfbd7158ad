"""Writing one sheet.

Its pixels are cut from the very tiles that the single mosaic is made of. A tile's anchor points depend on where the
tile lies, so other tiles would differ here and there by a grey level.
"""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path

import numpy as np

from ..feedback import Feedback
from ..mosaic.compose import Mosaic
from ..parallel import Workers
from ..raster.bands import Patch
from ..raster.geotiff import tile_size
from ..raster.grid import Grid
from ..raster.kernels import Resampling
from ..raster.output import RasterOutput, Storage
from ..raster.shapes import Shapes, bounds_of
from ..rectify.render import Target, write_tiles
from ..staging import staged_folder
from .layout import Sheet

_KEPT_BYTES = 128 << 20


class _EmptyError(Exception):
    """Keeps an empty sheet from being published."""


class Cutter:
    """Writes to `folder`, by way of `work`, which is on the same disk. Any number of threads may use it."""

    def __init__(self, mosaic: Mosaic, storage: Storage, folder: Path, work: Path) -> None:
        self._block, self._storage, self._folder, self._work = mosaic.block, storage, folder, work
        self.side = tile_size(RasterOutput("sheet.tif", mosaic.block.layout, storage).layout)
        """Of the mosaic's tiles."""
        kept = max(4, _KEPT_BYTES // (self.side**2 * (mosaic.block.layout.pixel_bytes + 1)))
        self._tile = lru_cache(kept)(lambda window: mosaic.tile(mosaic.block.grid.part(window)).pixels)

    def write(self, sheet: Sheet, metadata: dict[str, str], threads: int, feedback: Feedback) -> bool:
        """False if it is empty, and so not written."""
        block, outline = self._block, Shapes([sheet.outline])
        box = bounds_of(outline[0])
        is_rectangle = outline[0].GetArea() > (1 - 1e-9) * (box.xmax - box.xmin) * (box.ymax - box.ymin)
        output = RasterOutput(sheet.file, block.layout, self._storage)
        try:
            with staged_folder(self._folder, main=sheet.file, within=self._work) as stage, Workers(threads) as workers:
                target = Target(output, stage, metadata, block.kernel.method != Resampling.NEAREST)
                grid = block.grid.part(sheet.window)
                if not write_tiles(
                    lambda tile: [self._cut(tile, None if is_rectangle else outline)], grid, [target], workers, feedback
                ):
                    raise _EmptyError
        except _EmptyError:
            return False
        return True

    def _cut(self, tile: Grid, outline: Shapes | None) -> Patch | None:
        grid, layout = self._block.grid, self._block.layout
        window = grid.window_of(tile)
        data = np.zeros((len(layout.bands), tile.height, tile.width), layout.dtype)
        valid, inside = np.zeros((1, tile.height, tile.width), bool), window.overlap(grid.window)
        for square in inside.aligned(self.side).pieces(self.side, self.side) if inside else ():
            own = square.overlap(grid.window) or square
            patch, part = self._tile(own), own.overlap(window)
            if patch and part:
                here, there = (..., *part.inside(window).slices), (..., *part.inside(own).slices)
                if patch.valid is not None and len(patch.valid) > len(valid):
                    valid = np.repeat(valid, len(data), axis=0)
                data[here], valid[here] = patch.data[there], True if patch.valid is None else patch.valid[there]
        if outline and valid.any():
            valid &= outline.burn(tile) > 0
        return Patch(data, None if valid.all() else valid) if valid.any() else None
