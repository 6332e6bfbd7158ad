"""A layer of points, handed over as plain values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import OrthoError
from ..orientation.survey import Survey, SurveyPoint
from .table import CONTROL_COLUMNS, Row, Table, meaning


@dataclass(frozen=True)
class PointLayer:
    """Each feature is its number, its x, y and z (NaN if it has none), and its attributes (None if null)."""

    name: str
    crs: str | None
    fields: Sequence[str]
    features: Sequence[tuple[int, tuple[float, float, float], Sequence[Any]]]

    def control_table(self) -> Table:
        """The geometry gives x and y, and the height unless a field does."""
        kinds = self._kinds()
        return self._table(
            {i: self.fields[i] for i, kind in enumerate(kinds) if kind not in ("", "x", "y", "lon", "lat")}
        )

    def survey(self, id_field: str = "", z_field: str = "") -> Survey:
        """A field that is not named is looked for under its usual names. Points without ids are numbered."""
        kinds, titles = self._kinds(), {}
        for kind, field in (("id", id_field), ("z", z_field)):
            if field:
                titles[self._index(field)] = field if meaning(field, CONTROL_COLUMNS)[0] == kind else kind
            elif kind in kinds:
                titles[kinds.index(kind)] = self.fields[kinds.index(kind)]
        table = self._table(titles)
        points = [
            SurveyPoint(table.text(row, "id") or ("" if id_field else str(number)), x, y, table.number(row, "z", False))
            for number, (row, (_, (x, y, _), _)) in enumerate(zip(table.rows, self.features), 1)
        ]
        if not any(point.z for point in points) and not z_field:
            # Programs that know no heights write zeros.
            points = [point._replace(z=math.nan) for point in points]
        return Survey(self.name, self.crs or "", points, table.units["z"])

    def first_text(self, kind: str) -> str:
        """The first feature's value in the field of this kind, if there is one."""
        kinds = self._kinds()
        return _text(self.features[0][2][kinds.index(kind)]) if self.features and kind in kinds else ""

    def _kinds(self) -> list[str]:
        return [meaning(field, CONTROL_COLUMNS)[0] for field in self.fields]

    def _index(self, field: str) -> int:
        names = [name.casefold() for name in self.fields]
        if field.casefold() not in names:
            raise OrthoError(f"{self.name} has no field '{field}'. Its fields are: {', '.join(self.fields) or 'none'}.")
        return names.index(field.casefold())

    def _table(self, titles: dict[int, str]) -> Table:
        axes = "xy" if any(meaning(title, CONTROL_COLUMNS)[0] == "z" for title in titles.values()) else "xyz"
        rows = [
            Row(f"feature {number}", [*map(repr, place[: len(axes)]), *(_text(values[index]) for index in titles)])
            for number, place, values in self.features
        ]
        return Table.with_header(
            self.name, [*axes, *titles.values()], rows, CONTROL_COLUMNS, [f"#CRS: {self.crs}"] * bool(self.crs)
        )


def _text(value: Any) -> str:
    """An id of 7 in one layer is the 7.0 of another."""
    return "" if value is None else str(int(value) if isinstance(value, float) and value.is_integer() else value)
