"""The Orientation group: where the camera was and how it forms an image."""

from __future__ import annotations

from typing import Any

from ...ortho_plugin import AngleUnit, HeightDatum, HeightUnit, OrientationOptions
from ..run import Run
from . import define


def orientation_parameters() -> list[Any]:
    """For a frame camera."""
    return [
        define.file(
            "ORIENTATION",
            "Orientation file",
            "Where each photo was taken: a table of name, X, Y, Z, omega, phi, kappa (or roll, pitch, yaw), "
            "OpenDroneMap's reconstruction.json, or an orientation saved by this plugin.",
        ),
        define.file(
            "CAMERA",
            "Camera file",
            "Focal length, principal point and distortion: this plugin's camera file, or OpenDroneMap's cameras.json. "
            "Not needed if the orientation file holds the camera.",
        ),
        define.number(
            "FOCAL_LENGTH",
            "Or focal length, in mm",
            "With the sensor width, this stands for a camera without distortion.",
            minValue=0,
        ),
        define.number(
            "SENSOR_WIDTH",
            "And sensor width, in mm",
            "The width of the sensor or film that the stored image covers, from its left edge to its right.",
            minValue=0,
        ),
        *define.advanced(
            define.crs(
                "ORIENTATION_CRS",
                "CRS of the camera positions",
                "For a file that names none. Blank: a .prj of the same name beside it, else the DEM's CRS.",
            ),
            define.choice(
                "ORIENTATION_DATUM",
                "Camera heights are above",
                "If this differs from the DEM's datum, the geoid is applied between them.",
                define.DATUMS,
            ),
            define.choice(
                "ORIENTATION_Z_UNIT", "Camera height unit", "The log says which unit was used.", define.HEIGHT_UNITS
            ),
            define.choice(
                "ANGLE_UNIT",
                "Angle unit",
                "A table can give it in its header, as in Omega[gon].",
                ("As the file says, else degrees", "Degrees", "Gon", "Radians"),
            ),
            define.switch(
                "CURVATURE",
                "Correct for Earth curvature and map scale",
                "For tables. Turn it off if the adjustment that made the table took map coordinates as Cartesian, "
                "as drone software usually does.",
                True,
            ),
            define.switch(
                "REFRACTION",
                "Correct for atmospheric refraction",
                "For tables. Turn it off if the adjustment that made the table did not model refraction.",
                True,
            ),
        ),
    ]


def rpc_parameters() -> list[Any]:
    """For a satellite scene, which needs only the file."""
    tip = (
        "Blank: the RPC in the image's tags or beside it. Otherwise an .RPB, _RPC.TXT, DigitalGlobe or DIMAP XML, or "
        "an orientation saved by this plugin."
    )
    return [define.file("ORIENTATION", "RPC file, if it is not with the image", tip)]


def read_orientation(run: Run) -> OrientationOptions:
    """The values of either form of the group."""
    if not run.has("CAMERA"):
        return OrientationOptions(run.file("ORIENTATION"))
    return OrientationOptions(
        file=run.file("ORIENTATION"),
        camera=run.file("CAMERA"),
        focal_length=run.number("FOCAL_LENGTH"),
        sensor_width=run.number("SENSOR_WIDTH"),
        crs=run.crs("ORIENTATION_CRS"),
        datum=HeightDatum(run.read("Enum", "ORIENTATION_DATUM")),
        z_unit=HeightUnit(run.read("Enum", "ORIENTATION_Z_UNIT")),
        angle_unit=AngleUnit(run.read("Enum", "ANGLE_UNIT")),
        curvature=run.read("Boolean", "CURVATURE"),
        refraction=run.read("Boolean", "REFRACTION"),
    )
