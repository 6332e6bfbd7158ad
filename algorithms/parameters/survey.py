"""Layers of points, read for the engine."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from qgis.core import NULL, QgsProcessing, QgsProcessingParameterFeatureSource, QgsProcessingParameterField

from ...ortho_plugin import OrthoError, Survey
from ...ortho_plugin.formats.layer import PointLayer
from ..run import Run, crs_text
from ..text import tr
from . import define


def points_parameter(name: str, label: str, tip: str, optional: bool = False) -> Any:
    """A point layer."""
    types = [QgsProcessing.SourceType.TypeVectorPoint]
    return define.parameter(QgsProcessingParameterFeatureSource, name, label, tip, types=types, optional=optional)


def field_parameter(name: str, label: str, tip: str, layer: str) -> Any:
    """An optional field of a layer parameter."""
    return define.parameter(
        QgsProcessingParameterField, name, label, tip, parentLayerParameterName=layer, optional=True
    )


def read_layer(run: Run, name: str) -> PointLayer | None:
    """A point layer as plain values."""
    if run.raw(name) is None:
        return None
    source = run.read("Source", name)
    if source is None:
        raise OrthoError(tr("{} cannot be opened as a layer of points.").format(run.raw(name)))
    return PointLayer(
        source.sourceName(), crs_text(source.sourceCrs()), source.fields().names(), list(_features(source))
    )


def read_survey(run: Run, name: str, id_field: str = "", z_field: str = "") -> Survey:
    """A point layer that the algorithm needs."""
    layer = read_layer(run, name)
    if layer is None:
        raise OrthoError(tr("{} is needed.").format(run.algorithm.parameterDefinition(name).description()))
    return layer.survey(id_field, z_field)


def _features(source: Any) -> Iterator[tuple[int, tuple[float, float, float], list[Any]]]:
    for feature in source.getFeatures():
        points = list(feature.geometry().vertices())
        if len(points) != 1:
            cause = tr("{}, feature {}: it should be a single point, and has {}.")
            raise OrthoError(cause.format(source.sourceName(), feature.id(), len(points)))
        place = points[0].x(), points[0].y(), points[0].z() if points[0].is3D() else math.nan
        yield feature.id(), place, [None if value == NULL else value for value in feature.attributes()]
