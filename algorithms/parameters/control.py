"""The Control group: ground control points in, and their residuals out."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from qgis.core import (
    NULL,
    QgsGeometry,
    QgsPointXY,
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
    QgsWkbTypes,
)

from ...ortho_plugin import ControlOptions, HeightDatum, HeightUnit, OrthoError
from ...ortho_plugin.formats.control import layer_table
from ...ortho_plugin.formats.table import Table
from ...ortho_plugin.orientation.residuals import Residuals
from ..layers import present, write_features
from ..run import Run, crs_text
from ..styles import style_residuals
from ..text import tr
from . import define

_FIELDS = {"id": str, "role": str, **dict.fromkeys(("col", "row", "d_col", "d_row", "residual", "left_out"), float)}


def control_parameters(shown: tuple[str, ...]) -> list[Any]:
    """The inputs. Those not named in `shown` are advanced."""
    definitions = [
        define.file(
            "GCP_FILE",
            "Control points (GCP) file",
            "A Georeferencer .points file, or a CSV with the columns x, y, col, row and optionally id, z, image, role "
            "(control or check) and enable. Pixels count from the image's top-left corner.",
        ),
        define.parameter(
            QgsProcessingParameterFeatureSource,
            "GCP_LAYER",
            "Or a layer of control points",
            "Points on the ground, with their pixel position in the fields col and row. The fields id, z, image, role "
            "and enable are used if present.",
            types=[QgsProcessing.SourceType.TypeVectorPoint],
            optional=True,
        ),
        define.crs(
            "GCP_CRS",
            "CRS of the control points",
            "For a file that names none. Blank: a .prj beside it, else WGS 84 for columns named lon and lat, else the "
            "output CRS, else the DEM's.",
        ),
        define.choice(
            "GCP_DATUM",
            "GCP heights are above",
            "Points without a height take the DEM's. Projective and polynomial rectification use no heights.",
            define.DATUMS,
        ),
        define.choice("GCP_Z_UNIT", "GCP height unit", "The log says which unit was used.", define.HEIGHT_UNITS),
    ]
    define.advanced(*(definition for definition in definitions if definition.name() not in shown))
    return definitions


def control_outputs() -> list[Any]:
    """The results. Neither file is made unless it is asked for."""
    return [
        define.parameter(
            QgsProcessingParameterFeatureSink,
            "RESIDUALS",
            "Residuals",
            "A point for each GCP, with how far the model puts it from where it was measured, in image pixels.",
            type=QgsProcessing.SourceType.TypeVectorPoint,
            optional=True,
            createByDefault=False,
        ),
        define.parameter(
            QgsProcessingParameterFileDestination,
            "OUTPUT_ORIENTATION",
            "Saved orientation",
            "The model that was used, with any refinement, as a file that can be given as the orientation in another "
            "run.",
            fileFilter=tr("Orientation files (*.json)"),
            optional=True,
            createByDefault=False,
        ),
        QgsProcessingOutputNumber("RMSE", tr("RMSE at the control points, in image pixels")),
        QgsProcessingOutputNumber("RMSE_CHECK", tr("RMSE at the check points, or else leaving one out")),
    ]


def read_control(run: Run) -> ControlOptions:
    """The group's values."""
    options = ControlOptions(
        file=run.file("GCP_FILE"),
        crs=run.crs("GCP_CRS"),
        datum=HeightDatum(run.read("Enum", "GCP_DATUM")),
        z_unit=HeightUnit(run.read("Enum", "GCP_Z_UNIT")),
    )
    if run.raw("GCP_LAYER") is None:
        return options
    source = run.read("Source", "GCP_LAYER")
    if source is None:
        raise OrthoError(tr("{} cannot be opened as a layer of points.").format(run.raw("GCP_LAYER")))
    return replace(options, table=_as_table(source))


def _as_table(source: Any) -> Table:
    features = []
    for feature in source.getFeatures():
        points = list(feature.geometry().vertices())
        if len(points) != 1:
            cause = tr("{}, feature {}: a control point must be a single point, and this has {}.")
            raise OrthoError(cause.format(source.sourceName(), feature.id(), len(points)))
        place = points[0].x(), points[0].y(), points[0].z() if points[0].is3D() else math.nan
        features.append((feature.id(), place, [None if value == NULL else value for value in feature.attributes()]))
    return layer_table(source.sourceName(), source.fields().names(), features, crs_text(source.sourceCrs()))


def control_results(run: Run, residuals: Residuals | None, title: str) -> dict[str, Any]:
    """Write the residuals if they were asked for, and give the figures."""
    if residuals is None:
        if run.raw("RESIDUALS"):
            run.feedback.warn(tr("There are no control points, so no residuals are written."))
        return {"RMSE": None, "RMSE_CHECK": None}
    rows = [
        (
            QgsGeometry.fromPointXY(QgsPointXY(r.point.x, r.point.y)),
            [r.point.id, r.point.role, r.point.col, r.point.row, r.d_col, r.d_row, r.length, r.left_out],
        )
        for r in residuals.points
    ]
    results: dict[str, Any] = {"RMSE": residuals.rmse, "RMSE_CHECK": residuals.rmse_check}
    destination = write_features(run, "RESIDUALS", _FIELDS, QgsWkbTypes.Type.Point, residuals.crs, rows)
    if destination:
        present(run, destination, tr("{} residuals").format(title), style_residuals)
        results["RESIDUALS"] = destination
    return results
