"""Writing the sample's files, without the engine's own writers."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from osgeo import gdal

from ..arrays import Array
from ..gdal_calls import gdal_errors
from . import site


def as_bytes(values: Array) -> Array:
    """Rounded and clipped."""
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def write_raster(
    path: Path, data: Array, place: tuple[tuple[float, ...], str] | None = None, rpc: dict[str, str] | None = None
) -> None:
    """`place` is a geotransform and a CRS."""
    kind = {"uint8": gdal.GDT_Byte, "uint16": gdal.GDT_UInt16, "float32": gdal.GDT_Float32}[data.dtype.name]
    count, height, width = data.shape
    options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", f"PREDICTOR={3 if data.dtype.kind == 'f' else 2}"]
    with gdal_errors(f"{path.name} cannot be written"):
        dataset = gdal.GetDriverByName("GTiff").Create(str(path), width, height, count, kind, options)
        if dataset is not None:
            if place:
                dataset.SetGeoTransform(place[0])
                dataset.SetSpatialRef(site.reference(place[1]))
            if rpc:
                dataset.SetMetadata(rpc, "RPC")
            dataset.WriteRaster(0, 0, width, height, data.tobytes())
            dataset = None


def write_table(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    """A CSV with a .prj."""
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n", encoding="utf-8")
    path.with_suffix(".prj").write_text(site.reference(site.CRS).ExportToWkt(), encoding="utf-8")


def write_json(path: Path, kind: str, **content: object) -> None:
    """One of the plugin's own files."""
    path.write_text(
        json.dumps({"format": f"orthophoto-{kind}", "version": 1, **content}, indent=2) + "\n", encoding="utf-8"
    )


def write_polygons(path: Path, polygons: Iterable[tuple[Sequence[Sequence[float]], dict[str, object]]]) -> None:
    """GeoJSON in the site's CRS, from each one's corners and attributes."""
    features = [
        {
            "type": "Feature",
            "properties": values,
            "geometry": {"type": "Polygon", "coordinates": [np.round([*ring, ring[0]], 3).tolist()]},
        }
        for ring, values in polygons
    ]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:" + site.CRS.replace(":", "::")}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}), encoding="utf-8")
