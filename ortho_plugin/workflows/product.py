"""From a sensor model to the finished files, and the record of how they were made."""

from __future__ import annotations

import json
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ..feedback import Feedback
from ..formats.native import model_name, orientation_text
from ..orientation.residuals import Residuals
from ..parallel import Workers
from ..raster.bands import Patch
from ..raster.grid import Grid
from ..raster.kernels import Kernel, Resampling
from ..raster.output import RasterOutput
from ..raster.reader import Raster
from ..raster.sampling import Sampler
from ..rectify.mapping import Mapping
from ..rectify.options import GridOptions
from ..rectify.plan import nothing_seen, plan
from ..rectify.render import rectify_tile, render
from ..sensors.base import Sensor
from ..sensors.planar import PlanarModel
from ..staging import PathLike, file_name, staged_file
from ..terrain.model import Terrain
from ..version import VERSION

RECORD_VERSION = 1


@dataclass(frozen=True)
class Solution:
    """An image's sensor model and the evidence for it."""

    sensor: Sensor
    files: list[PathLike] = field(default_factory=list)
    """That were read to make it, and so must not be overwritten."""
    residuals: Residuals | None = None
    fitted: str = ""
    """How the control points shaped the model, if they did."""


@dataclass(frozen=True)
class Result:
    """What a rectification made. `residuals` is None without control points."""

    output: Path
    grid: Grid
    sensor: Sensor
    residuals: Residuals | None
    void_share: float
    """Of the footprint, for which the DEM had no height."""


def make_orthophoto(
    image: Raster,
    solution: Solution,
    terrain: Terrain,
    options: GridOptions,
    outputs: tuple[PathLike, PathLike | None],
    feedback: Feedback,
) -> Result:
    """Write the orthophoto and, if a second output is named, the orientation file."""
    path, orientation_path = outputs
    inputs: Iterable[PathLike] = [*image.files, *terrain.files, *solution.files]
    output = RasterOutput(path, image.layout, options.storage)
    kernel = Kernel(Resampling(options.resampling), options.cubic_a)
    if image.layout.palette and kernel.method != Resampling.NEAREST:
        feedback.info(f"{image.name} has a palette, whose entries cannot be averaged: nearest neighbour is used.")
        kernel = replace(kernel, method=Resampling.NEAREST)
    with ExitStack() as stack:
        if orientation_path:
            stage = stack.enter_context(staged_file(orientation_path, [*inputs, path]))
            text = orientation_text({image.name: solution.sensor})
            (stage.folder / file_name(orientation_path)).write_text(text + "\n", encoding="utf-8")
        stage = stack.enter_context(staged_file(path, inputs))
        # Decoded copies lie in the stage, and Windows cannot delete a file that is open.
        for raster in filter(None, (image, terrain.raster)):
            stack.callback(raster.forget_copy)
        workers = stack.enter_context(Workers(options.threads))
        job = plan(solution.sensor, terrain, options, image.name, stage.work, workers, feedback.part(0, 0.05))
        start, end = 0.25 if image.is_sequential else 0.05, 0.7 if output.is_converted else 1.0
        image.decode(stage.work, feedback.part(0.05, start))
        sampler = Sampler(image, kernel, image.layout.dtype, feedback=feedback)
        record = _record(image, solution, terrain, kernel, options)
        average = kernel.method != Resampling.NEAREST
        with output.writer(stage, job.grid, record, average, workers.count, feedback.part(end, 1)) as writer:
            renderer = partial(_tile, job.mapping, sampler, output.bands)
            if not render(renderer, job.grid, writer, workers, feedback.part(start, end)):
                raise nothing_seen(job.mapping, image.name, job.grid.resolution)
        feedback.check()
    return Result(Path(path), job.grid, solution.sensor, solution.residuals, job.void_share)


def _tile(mapping: Mapping, sampler: Sampler, bands: list[int], tile: Grid) -> Patch | None:
    patch = rectify_tile(mapping, sampler, tile)
    if patch is None or len(bands) == len(patch.data):
        return patch
    return Patch(patch.data[bands], None if patch.valid is None else patch.valid.any(axis=0, keepdims=True))


def _record(
    image: Raster, solution: Solution, terrain: Terrain, kernel: Kernel, options: GridOptions
) -> dict[str, str]:
    """The output's metadata. Files are given by name alone, since the output may be passed on."""
    record = {
        "FORMAT_VERSION": str(RECORD_VERSION),
        "SOFTWARE": f"Orthophoto {VERSION}",
        "SOURCE": image.name,
        "MODEL": model_name(solution.sensor),
        "ORIENTATION": orientation_text({image.name: solution.sensor}, indent=None),
        "RESAMPLING": kernel.method.name.lower() + (f", a = {kernel.a:g}" if kernel.taps == 4 else ""),
        "MAX_ERROR": f"{options.max_error:g}",
        "FIT": solution.fitted,
    }
    if not isinstance(solution.sensor, PlanarModel):
        record.update(TERRAIN=terrain.name, TERRAIN_DATUM=terrain.datum.value, GEOID=terrain.geoid.name)
        record["VOIDS"] = terrain.voids.name.lower() if terrain.dem else ""
    if solution.residuals:
        points = [residual.point for residual in solution.residuals.points]
        used = [[point.id, round(point.col, 3), round(point.row, 3)] for point in points if not point.check]
        record["CONTROL_POINTS"] = json.dumps(used, ensure_ascii=False) if solution.fitted else ""
        for key, value in (("RMSE", solution.residuals.rmse), ("RMSE_CHECK", solution.residuals.rmse_check)):
            record[key] = "" if value is None else f"{value:.4f}"
    return {f"ORTHO_{key}": value for key, value in record.items() if value}
