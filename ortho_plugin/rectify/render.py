"""The tile loop. No tile depends on another, so the result is the same for any number of threads."""

from __future__ import annotations

from collections.abc import Callable

from ..feedback import Feedback
from ..parallel import Workers
from ..raster.bands import Patch
from ..raster.grid import Grid, Window
from ..raster.kernels import Resampling
from ..raster.output import RasterOutput
from ..raster.sampling import Sampler
from ..staging import Stage
from .mapping import Mapping

Renderer = Callable[[Grid], "Patch | None"]
"""Gives the pixels of a tile, or None if it is empty."""


def rectify_tile(mapping: Mapping, sampler: Sampler, tile: Grid) -> Patch | None:
    """One tile of one image."""
    positions = mapping.positions(tile, antialias=sampler.kernel.method != Resampling.NEAREST)
    patch = positions and sampler.at(positions)
    return patch if patch and (patch.valid is None or patch.valid.any()) else None


def write_tiles(
    renderer: Renderer,
    grid: Grid,
    output: RasterOutput,
    stage: Stage,
    metadata: dict[str, str],
    workers: Workers,
    feedback: Feedback,
    average: bool = True,
) -> bool:
    """Render and write every tile. False if all were empty. `average` is False for classes, which must not be mixed."""

    def work(window: Window) -> Patch | None:
        feedback.check()
        return renderer(grid.part(window))

    done, filled, end = 0, False, 0.7 if output.is_converted else 1.0
    with output.writer(stage, grid, metadata, average, workers.count, feedback.part(end, 1)) as writer:
        for window, patch in workers.map(work, writer.tiles()):
            writer.write(window, patch)
            done, filled = done + window.width * window.height, filled or patch is not None
            feedback.step(end * done / (grid.width * grid.height))
    return filled
