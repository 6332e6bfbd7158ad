"""Control points' heights: filled in from the terrain, compared with it, and moved to a sensor's datum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import OrthoError
from ..feedback import Feedback
from ..sensors.base import Sensor
from ..terrain.model import Terrain
from ..units import FOOT
from ..words import counted
from .points import ControlSet
from .screening import named


def on_sensor_datum(control: ControlSet, sensor: Sensor, terrain: Terrain, feedback: Feedback) -> ControlSet:
    """The points as the sensor model takes them: in its CRS and datum, every one with a height."""
    x, y, z = control.values("x", "y", "z")
    target = sensor.datum or terrain.datum
    ground, missing = terrain.at(control.crs, x, y), np.isnan(z)
    if not missing.all():
        z = z + terrain.lift_of(control.name, control.datum, control.crs, (control.crs, x, y), feedback)
        if terrain.dem:
            _compare(control, z, ground, terrain, feedback)
    if missing.any():
        feedback.info(f"{control.name}: {terrain.name} gives the height of {counted(int(missing.sum()), 'point')}.")
    z = np.where(missing, ground, z) + terrain.geoid.shift(terrain.datum, target, control.crs, x, y)
    lacking = control.having(point for point, height in zip(control.points, z) if np.isnan(height))
    if lacking:
        raise OrthoError(
            f"{control.name}: GCPs {named(lacking)} have no height, and {terrain.name} or the geoid has none there. "
            "Give their heights, or check their CRS and whether x and y are swapped."
        )
    return replace(control.changed(z=z).in_crs(sensor.crs), datum=target)


def _compare(control: ControlSet, z: Array, ground: Array, terrain: Terrain, feedback: Feedback) -> None:
    both = np.isfinite(z + ground)
    if not both.any():
        return
    z, ground = z[both], ground[both]
    offset = float(np.median(z - ground))
    if abs(offset) < 3:
        return
    first = control.points[int(np.flatnonzero(both)[0])]
    geoid = abs(terrain.geoid.rough_height(control.crs, first.x, first.y))
    suspects = {
        "the height of the geoid: check the height datums": abs(abs(offset) - geoid),
        "feet mistaken for metres: check the height units": min(
            float(np.median(np.abs(z * factor - ground))) for factor in (FOOT, 1 / FOOT)
        ),
    }
    suspect = min(suspects, key=lambda name: suspects[name])
    found = f"{control.name}: the points lie {abs(offset):.1f} m {'above' if offset > 0 else 'below'} {terrain.name}"
    if suspects[suspect] < 0.35 * abs(offset):
        feedback.warn(f"{found}. That looks like {suspect}.")
    elif abs(offset) > 20:
        feedback.warn(f"{found}. Check the heights of both.")
