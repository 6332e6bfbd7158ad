"""What a raster's bands mean, and a piece of their pixels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal

from ..arrays import Array
from ..errors import OrthoError

GDAL_TYPES = {
    "uint8": "Byte",
    "int8": "Int8",
    "uint16": "UInt16",
    "int16": "Int16",
    "uint32": "UInt32",
    "int32": "Int32",
    "float32": "Float32",
    "float64": "Float64",
}
RGB = (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand)


class Patch(NamedTuple):
    """Pixels, bands first. `valid` has one plane for all bands or one for each, or is None if all pixels are."""

    data: Array
    valid: Array | None = None


@dataclass(frozen=True)
class Band:
    """What is carried from a source band to the output."""

    colour: int = gdal.GCI_GrayIndex
    description: str = ""
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    nodata: float | None = None


@dataclass(frozen=True)
class Layout:
    """The data type and bands of a raster."""

    dtype: np.dtype
    bands: tuple[Band, ...] = (Band(),)
    palette: tuple[tuple[int, ...], ...] = ()

    @property
    def alpha(self) -> int | None:
        """The index of the alpha band."""
        return next((i for i, band in enumerate(self.bands) if i and band.colour == gdal.GCI_AlphaBand), None)

    @property
    def is_rgb(self) -> bool:
        """Whether the first three bands are red, green and blue."""
        return tuple(band.colour for band in self.bands[:3]) == RGB

    @property
    def is_colour_photo(self) -> bool:
        """In 8-bit colour a pixel is empty only if all its bands are nodata: pure red has no green."""
        return self.dtype == np.uint8 and len(self.bands) >= 3

    @property
    def pixel_bytes(self) -> int:
        """The size of one pixel of all bands."""
        return self.dtype.itemsize * len(self.bands)

    @property
    def gdal_type(self) -> int:
        """GDAL's code for the type. Before 3.7 signed bytes are Byte with a flag."""
        return gdal.GetDataTypeByName(GDAL_TYPES[self.dtype.name]) or gdal.GDT_Byte

    @property
    def nodata(self) -> float | None:
        """The value for empty pixels of an output. None where the mask alone says so, and black stays valid."""
        values = [band.nodata for band in self.bands if band.nodata is not None]
        if values and not self.is_colour_photo:
            return values[0]
        return float("nan") if self.dtype.kind == "f" else None


def read_layout(bands: list[Any], name: str) -> Layout:
    """The layout of these GDAL bands."""
    types = {gdal.GetDataTypeName(band.DataType) for band in bands}
    # From GDAL 3.7, asking for this one item by name logs a warning.
    if (bands[0].GetMetadata("IMAGE_STRUCTURE") or {}).get("PIXELTYPE") == "SIGNEDBYTE":
        types = {"Int8"}
    unsupported = types - set(GDAL_TYPES.values())
    if unsupported:
        raise OrthoError(f"{name} holds {unsupported.pop()} values. Convert it to integers of up to 32 bits or floats.")
    dtype = np.result_type(*(ours for ours, theirs in GDAL_TYPES.items() if theirs in types))
    table = bands[0].GetColorTable()
    palette = tuple(table.GetColorEntry(i) for i in range(table.GetCount())) if table and len(bands) == 1 else ()
    return Layout(dtype, tuple(_read_band(band, dtype) for band in bands), palette)


def _read_band(band: Any, dtype: np.dtype) -> Band:
    nodata = band.GetNoDataValue()
    if nodata is not None and dtype.kind != "f":
        limits = np.iinfo(dtype)
        nodata = nodata if limits.min <= nodata <= limits.max and nodata == int(nodata) else None
    elif nodata is not None and np.isfinite(nodata):
        # Files often give the lowest float32 with too few digits, or as the lowest float64.
        largest = float(np.finfo(dtype).max)
        nodata = float(np.copysign(largest, nodata) if abs(nodata) > 0.99999 * largest else dtype.type(nodata))
    scale, offset = band.GetScale() or 1.0, band.GetOffset() or 0.0
    return Band(band.GetColorInterpretation(), band.GetDescription(), scale, offset, band.GetUnitType() or "", nodata)
