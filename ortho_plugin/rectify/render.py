"""The tile loop. No tile depends on another, so the result is the same for any number of threads."""

from __future__ import annotations

from collections.abc import Callable

from ..feedback import Feedback
from ..parallel import Workers
from ..raster.bands import Patch
from ..raster.geotiff import GeoTiffWriter
from ..raster.grid import Grid, Window
from ..raster.kernels import Resampling
from ..raster.sampling import Sampler
from .mapping import Mapping

Renderer = Callable[[Grid], "Patch | None"]
"""Gives the pixels of a tile, or None if it is empty."""


def rectify_tile(mapping: Mapping, sampler: Sampler, tile: Grid) -> Patch | None:
    """One tile of one image."""
    positions = mapping.positions(tile, antialias=sampler.kernel.method != Resampling.NEAREST)
    patch = positions and sampler.at(positions)
    return patch if patch and (patch.valid is None or patch.valid.any()) else None


def render(renderer: Renderer, grid: Grid, writer: GeoTiffWriter, workers: Workers, feedback: Feedback) -> bool:
    """Render and write every tile. False if all were empty."""

    def work(window: Window) -> Patch | None:
        feedback.check()
        return renderer(grid.part(window))

    done, filled = 0, False
    for window, patch in workers.map(work, writer.tiles()):
        writer.write(window, patch)
        done, filled = done + window.width * window.height, filled or patch is not None
        feedback.step(done / (grid.width * grid.height))
    return filled
