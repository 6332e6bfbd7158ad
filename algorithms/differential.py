"""ortho:differential"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from ..ortho_plugin import Result, rectify_differential
from .parameters.control import control_parameters
from .parameters.orientation import orientation_parameters, read_orientation
from .parameters.terrain import read_terrain, terrain_parameters
from .rectifier import Rectifier
from .run import Run


class Differential(Rectifier):
    """An oriented frame photo onto the terrain."""

    ID = "differential"
    TITLE = "Orthorectify aerial or drone photo"
    TAGS = "differential, orthophoto, ortho, rectification, frame, camera, uav, dem, odm"
    HELP = (
        "Makes an orthophoto from an oriented aerial or drone photo and a terrain model, by differential "
        "rectification. It removes tilt, lens distortion and relief displacement.",
        "<b>Orientation.</b> A table with a row for this photo (name, X, Y, Z, omega, phi, kappa), or OpenDroneMap's "
        "reconstruction.json.",
        "<b>Camera.</b> A table needs a camera too: a camera file, or the focal length and sensor width.",
        "<b>Terrain.</b> A DEM, or a constant height for flat ground.",
        "Control points, under Advanced, check the orientation without changing it.",
        "Read the log: it says which CRS, height datum and units were assumed. To try it out, run <i>Create sample "
        "survey</i> first.",
    )

    def model_parameters(self) -> list[Any]:
        return [*orientation_parameters(), *terrain_parameters(), *control_parameters(shown=())]

    def rectification(self, run: Run) -> Callable[..., Result]:
        return partial(rectify_differential, orientation=read_orientation(run), terrain=read_terrain(run))
