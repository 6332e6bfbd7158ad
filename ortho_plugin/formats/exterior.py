"""Exterior orientations from a table: name, X, Y, Z and either omega, phi, kappa or roll, pitch, yaw."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..crs import Crs
from ..errors import OrthoError
from ..feedback import Feedback
from ..sensors.base import Sensor
from ..sensors.rotations import from_roll_pitch_yaw
from ..sensors.space import CurvedSpace
from ..units import AngleUnit, HeightUnit, angle_unit, height_unit
from .block import Block, Pose
from .numbers import readings
from .places import Fallbacks, find_places
from .table import PLACE, Table, Vocabulary, parse_table

_OPK, _RPY = ("omega", "phi", "kappa"), ("roll", "pitch", "yaw")
_COLUMNS: Vocabulary = {
    **PLACE,
    "image": r"(image|photo|img|file)(name|id|file)?|name|label|frame",
    "id": r"id",
    "omega": r"omega|om|o|ω",
    "phi": r"phi|ph|p|φ",
    "kappa": r"kappa|kap|ka|k|κ",
    "roll": r"roll",
    "pitch": r"pitch",
    "yaw": r"yaw|heading",
    "camera": r"camera(name|id)?",
}


def read_exterior(
    text: str,
    path: Path,
    crs: str | Crs | None,
    fallbacks: Fallbacks,
    units: tuple[HeightUnit, AngleUnit],
    feedback: Feedback,
) -> Block:
    """Read the table, and log its CRS and units."""
    table = _with_columns(parse_table(text, path.name, _COLUMNS))
    kinds = _RPY if set(_RPY) <= set(table.columns) and not set(_OPK) <= set(table.columns) else _OPK
    table.require("image", "z", *kinds)
    if not table.rows:
        raise OrthoError(f"{table.name} has a header but no images.")
    places = find_places(table, path, crs, fallbacks, feedback)
    metres = height_unit(units[0], table.units.get("z", ""), places.crs, table.name, feedback)
    angles = np.array([[table.number(row, kind) for kind in kinds] for row in table.rows])
    angles *= _radians(table, kinds, angles, AngleUnit(units[1]), feedback)
    images: list[tuple[str, Pose | Sensor]] = []
    for row, (first, second, third) in zip(table.rows, angles.tolist()):
        position = (*places.xy(row), table.number(row, "z") * metres)
        if abs(position[2]) > 1e5 and 6.3e6 < math.hypot(*position) < 6.5e6:
            raise table.error(row, f"a height of {position[2]:.0f} m looks geocentric. Convert to a map projection")
        turned = first, second, third
        if kinds == _RPY:
            # Yaw counts from true north, and kappa from the map's axes.
            north = 0.0 if places.crs.geodetic is None else CurvedSpace(places.crs, position).convergence
            turned = from_roll_pitch_yaw(first, second, third - north)
        images.append((table.text(row, "image"), Pose(places.crs, position, turned, table.text(row, "camera"))))
    return Block(table.name, images, files=places.files)


def _with_columns(table: Table) -> Table:
    if table.header:
        if "image" in table.columns or "id" not in table.columns:
            return table
        return replace(table, columns={**table.columns, "image": table.columns["id"]})
    widths = {max(i for i, cell in enumerate([*row.cells, ""]) if cell or not i) + 1 for row in table.rows}
    cells = table.rows[0].cells if table.rows else ()
    # A seventh number could be a time before the position as well as something after the angles.
    if widths not in ({7}, {8}) or not all(map(readings, cells[1:7])) or (widths == {8} and readings(cells[7])):
        raise OrthoError(
            f"{table.name} is not an orientation file that can be read. A table needs a header, or exactly the "
            "columns name, X, Y, Z, omega, phi, kappa. ODM's reconstruction.json, RPC files and this plugin's "
            "orientation files are read too."
        )
    return replace(table, columns={kind: i for i, kind in enumerate(("image", "x", "y", "z", *_OPK, "camera"))})


def _radians(table: Table, kinds: tuple[str, ...], angles: np.ndarray, chosen: AngleUnit, feedback: Feedback) -> float:
    words = {table.units.get(kind, "") for kind in kinds} - {""}
    stated = {angle_unit(word) for word in words}
    if not chosen and (None in stated or len(stated) > 1):
        raise OrthoError(f"{table.name}: the angles' unit, {' and '.join(sorted(words))}, is unclear. Choose the unit.")
    unit = chosen or next(iter(stated), None) or AngleUnit.DEGREES
    why = "as chosen" if chosen else "as the file says" if stated else "assumed"
    feedback.info(f"{table.name}: {', '.join(kinds)} are in {unit.name.lower()} ({why}).")
    tilt, turn = np.abs(angles[:, :2]).max(), np.abs(angles[:, 2]).max()
    if why == "assumed" and (turn > 360 or (0 < tilt < 0.1 and 1.4 < turn < 6.3)):
        feedback.warn(f"{table.name}: the angles look like {'gon' if turn > 360 else 'radians'}. If so, set the unit.")
    return unit.radians
