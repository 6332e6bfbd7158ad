"""From a sensor model to the finished files, and the record of how they were made."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..crs import Crs
from ..feedback import Feedback
from ..formats.native import model_name, orientation_text
from ..orientation.points import ControlSet
from ..orientation.residuals import Residuals
from ..parallel import Workers
from ..raster.bands import Patch
from ..raster.grid import Grid
from ..raster.kernels import Kernel, Resampling
from ..raster.output import RasterOutput
from ..raster.sampling import Sampler
from ..rectify.mapping import Mapping
from ..rectify.options import GridOptions
from ..rectify.plan import nothing_seen, plan
from ..rectify.render import rectify_tile, write_tiles
from ..sensors.base import Sensor
from ..sensors.planar import PlanarModel
from ..staging import Outputs, PathLike, file_name
from .fit_report import fit_report, record_facts
from .model import Scene
from .record import record


class Targets(NamedTuple):
    """The files to write."""

    output: PathLike
    orientation: PathLike | None
    report: PathLike | None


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
    scene: Scene, options: GridOptions, targets: Targets, outputs: Outputs, feedback: Feedback
) -> Result:
    """Write the orthophoto, and the other files that are named."""
    image = scene.image
    image.outline = scene.sensor.outline
    output = RasterOutput(targets.output, image.layout, options.storage)
    kernel = Kernel(Resampling(options.resampling), options.cubic_a)
    if image.layout.palette and kernel.method != Resampling.NEAREST:
        feedback.info(f"{image.name} has a palette, whose entries cannot be averaged: nearest neighbour is used.")
        kernel = replace(kernel, method=Resampling.NEAREST)
    stage = outputs.protecting(*scene.files).stage(targets.output)
    save_orientation, save_report = outputs.text(targets.orientation), outputs.text(targets.report)
    if save_orientation:
        save_orientation(orientation_text({image.name: scene.sensor}) + "\n")
    main = feedback.part(0, 0.85) if save_report else feedback
    with Workers(options.threads) as workers:
        job = plan(scene.sensor, scene.terrain, options, image.name, stage.work, workers, main.part(0, 0.05))
        start = 0.25 if image.is_sequential else 0.05
        image.decode(stage.work, main.part(0.05, start))
        renderer = partial(
            _tile, job.mapping, Sampler(image, kernel, image.layout.dtype, feedback=feedback), output.bands
        )
        made, average = _record(scene, job.grid.crs, kernel, options), kernel.method != Resampling.NEAREST
        if not write_tiles(renderer, job.grid, output, stage, made, workers, main.part(start, 1), average):
            raise nothing_seen(job.mapping, image.name, job.grid.resolution)
    if save_report:
        save_report(
            fit_report(scene, stage.folder / file_name(targets.output), record_facts(made), feedback.part(0.85, 1))
        )
    feedback.step(1)
    return Result(Path(targets.output), job.grid, scene.sensor, scene.residuals, job.void_share)


def _tile(mapping: Mapping, sampler: Sampler, bands: list[int], tile: Grid) -> Patch | None:
    patch = rectify_tile(mapping, sampler, tile)
    if patch is None or len(bands) == len(patch.data):
        return patch
    return Patch(patch.data[bands], None if patch.valid is None else patch.valid.any(axis=0, keepdims=True))


def _record(scene: Scene, crs: Crs, kernel: Kernel, options: GridOptions) -> dict[str, str]:
    terrain, residuals = scene.terrain, scene.residuals
    items = {
        "SOURCE": scene.image.name,
        "MODEL": model_name(scene.sensor),
        "ORIENTATION": orientation_text({scene.image.name: scene.sensor}, indent=None),
        "RESAMPLING": kernel.method.name.lower() + (f", a = {kernel.a:g}" if kernel.taps == 4 else ""),
        "MAX_ERROR": f"{options.max_error:g}",
        "FIT": scene.fitted,
    }
    if not isinstance(scene.sensor, PlanarModel):
        items.update(TERRAIN=terrain.name, TERRAIN_DATUM=terrain.datum.value, GEOID=terrain.geoid.name)
        items["VOIDS"] = terrain.voids.name.lower() if terrain.dem else ""
    if residuals:
        used = ControlSet("", residuals.crs, tuple(r.point for r in residuals.points)).control.in_crs(crs).points
        points = [{"id": p.id, "x": p.x, "y": p.y, "col": p.col, "row": p.row} for p in used]
        items["CONTROL_POINTS"] = json.dumps(points, ensure_ascii=False) if scene.fitted else ""
        for key, value in (("RMSE", residuals.rmse), ("RMSE_CHECK", residuals.rmse_check)):
            items[key] = "" if value is None else f"{value:.4f}"
    return record(**items)
