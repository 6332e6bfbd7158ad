"""Polygons and lines on the map, burnt into any grid."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ..arrays import Array
from ..gdal_calls import gdal_errors
from .grid import Bounds, Grid


class Shapes:
    """Held as well-known binary, which any thread may read; an OGR geometry may not be shared."""

    def __init__(self, binaries: Sequence[bytes]) -> None:
        self.binaries = list(binaries)
        self.boxes = np.array([bounds_of(self[index]) for index in range(len(self))]).reshape(-1, 4)
        """A row of bounds for each."""

    @staticmethod
    def of(geometries: Sequence[Any]) -> Shapes:
        """From OGR geometries."""
        return Shapes([bytes(geometry.ExportToIsoWkb()) for geometry in geometries])

    def __len__(self) -> int:
        return len(self.binaries)

    def __getitem__(self, index: int) -> Any:
        return ogr.CreateGeometryFromWkb(self.binaries[index])

    @property
    def bounds(self) -> Bounds | None:
        """Around all."""
        return Bounds.around(self.boxes[:, ::2], self.boxes[:, 1::2])

    def near(self, area: Bounds) -> Array:
        """The indices of those whose boxes meet an area."""
        return boxes_meeting(self.boxes, area)

    def burn(self, grid: Grid, touched: bool = False) -> Array:
        """For each pixel, the place counted from 1 of the last shape over its centre, or else 0.

        With `touched`, any part of the pixel will do.
        """
        near = self.near(grid.bounds)
        dtype, kind = (np.uint16, gdal.GDT_UInt16) if len(self) < 1 << 16 else (np.int32, gdal.GDT_Int32)
        if not near.size:
            return np.zeros((grid.height, grid.width), dtype)
        with gdal_errors("The features cannot be drawn"):
            _, layer = held = memory_layer()
            for index in near.tolist():
                feature = ogr.Feature(layer.GetLayerDefn())
                feature.SetGeometry(self[index])
                feature.SetField(0, index + 1)
                layer.CreateFeature(feature)
            canvas = gdal.GetDriverByName("MEM").Create("", grid.width, grid.height, 1, kind)
            canvas.SetGeoTransform(grid.geotransform)
            gdal.RasterizeLayer(canvas, [1], held[1], options=["ATTRIBUTE=number", f"ALL_TOUCHED={touched}"])
            return np.frombuffer(canvas.ReadRaster(), dtype).reshape(grid.height, grid.width)


def boxes_meeting(boxes: Array, area: Bounds) -> Array:
    """The indices of the rows of bounds that meet an area."""
    return np.flatnonzero((boxes[:, :2] <= area[2:]).all(axis=1) & (boxes[:, 2:] >= area[:2]).all(axis=1))


def memory_layer() -> tuple[Any, Any]:
    """A dataset, which must be kept, and its layer with the one field `number`."""
    merged = gdal.GetDriverByName("MEM").GetMetadataItem("DCAP_VECTOR")  # since GDAL 3.11
    dataset = gdal.GetDriverByName("MEM" if merged else "Memory").Create("", 0, 0, 0, gdal.GDT_Unknown)
    layer = dataset.CreateLayer("shapes")
    layer.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
    return dataset, layer


def bounds_of(geometry: Any) -> Bounds:
    """Of an OGR geometry."""
    xmin, xmax, ymin, ymax = geometry.GetEnvelope()
    return Bounds(xmin, ymin, xmax, ymax)


def parts(geometry: Any) -> Iterator[Any]:
    """The single points, lines and polygons in a geometry."""
    if ogr.GT_Flatten(geometry.GetGeometryType()) in (ogr.wkbPoint, ogr.wkbLineString, ogr.wkbPolygon, ogr.wkbTriangle):
        if not geometry.IsEmpty():
            yield geometry.Clone()
    else:
        for index in range(geometry.GetGeometryCount()):
            yield from parts(geometry.GetGeometryRef(index))


def paths(geometry: Any) -> list[Array]:
    """Rows of x, y and z (NaN if there is none) for each point, line and ring."""
    if geometry.GetGeometryCount():
        return [path for index in range(geometry.GetGeometryCount()) for path in paths(geometry.GetGeometryRef(index))]
    points = np.array(geometry.GetPoints(3) or np.empty((0, 3)))
    if not geometry.Is3D():
        points[:, 2] = np.nan
    return [points] if len(points) else []


def line(points: Array, kind: int = ogr.wkbLineString) -> Any:
    """Through rows of x and y."""
    geometry = ogr.Geometry(kind)
    for x, y in points.tolist():
        geometry.AddPoint_2D(x, y)
    return geometry


def polygon(rings: Sequence[Array]) -> Any:
    """From rows of x and y, the outer ring first."""
    geometry = ogr.Geometry(ogr.wkbPolygon)
    for ring in rings:
        closed = ring if (ring[0] == ring[-1]).all() else np.concatenate([ring, ring[:1]])
        geometry.AddGeometry(line(closed, ogr.wkbLinearRing))
    return geometry


def rectangle(bounds: Bounds) -> Any:
    """As a polygon."""
    return polygon([np.take(bounds, [[0, 1], [2, 1], [2, 3], [0, 3]])])
