"""A rectifier's own report: how the output was made, and how its model agrees with the control points."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

from ..accuracy.assessment import Missing, Offset, assess
from ..accuracy.orthophoto import Orthophoto, open_orthophoto
from ..accuracy.statistics import Standard
from ..crs import transform
from ..feedback import Feedback
from ..report.statements import Subject, horizontal_report
from .model import Scene

_FACTS = {
    "SOURCE": "Raw image",
    "MODEL": "Sensor model",
    "FIT": "Fitted to the control points",
    "TERRAIN": "Terrain",
    "TERRAIN_DATUM": "Terrain heights above",
    "GEOID": "Geoid",
    "RESAMPLING": "Resampling",
    "RMSE": "RMSE at control points, in pixels",
    "RMSE_CHECK": "RMSE at check points, or leaving one out",
}
_METHOD = (
    "Each point's pixel was taken to the ground at its surveyed height. That tests the sensor model, but not the DEM: "
    "to measure the orthophoto itself, check it against GCPs."
)


def fit_report(scene: Scene, output: Path, made: dict[str, str], feedback: Feedback) -> str:
    """`made` is the output's record."""
    with open_orthophoto(output, feedback) as ortho:
        offsets, missing = _on_the_ground(scene, ortho)
        nothing = "Not checked: there were no control or check points."
        assessment = assess(ortho.place.crs, offsets, missing, Standard(), ortho.coverage, nothing)
        if scene.residuals and offsets and not assessment.statistics:
            left_out = scene.residuals.rmse_check
            spare = "none can be spared to test it" if left_out is None else f"misses one left out by {left_out:.2f} px"
            verdict = (
                f"No independent check. The model fits its control points to {scene.residuals.rmse:.2f} px RMS, and "
                f"{spare}."
            )
            assessment = replace(assessment, verdict=verdict)
        facts = [ortho.description("Output"), *((title, made.get(f"ORTHO_{key}", "")) for key, title in _FACTS.items())]
        subject = Subject("Rectification", output.name, facts, _METHOD, ortho, ("Raw image", scene.image))
        return horizontal_report(subject, assessment, feedback)


def _on_the_ground(scene: Scene, ortho: Orthophoto) -> tuple[list[Offset], list[Missing]]:
    offsets, missing, crs = [], [], ortho.place.crs
    for residual in scene.residuals.points if scene.residuals else ():
        point = residual.point
        at_x, at_y = scene.sensor.pixel_to_ground(point.col, point.row, point.z)
        xs, ys = transform(scene.sensor.crs, crs, [point.x, at_x], [point.y, at_y])
        (x, found_x), (y, found_y) = crs.unwrap(xs, ortho.place.centre[0]).tolist(), ys.tolist()
        if math.isnan(found_x):
            missing.append(Missing(point.id, "the model takes its pixel to no place", x, y, (point.col, point.row)))
        else:
            control = bool(scene.fitted) and not point.check
            offsets.append(Offset(point.id, x, y, found_x, found_y, point.z, control, pixel=(point.col, point.row)))
    return offsets, missing
