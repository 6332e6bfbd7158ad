"""Full-size inputs, enlarged from the real data."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from osgeo import gdal

FRAME = "3324c_2015_1004_05_0182_RGB.tif"
_TILED = ["TILED=YES", "BLOCKXSIZE=512", "BLOCKYSIZE=512", "BIGTIFF=IF_SAFER"]


def enlarge(source: Path, target: Path, factor: int, gain: int = 1) -> Path:
    """A tiled, uncompressed copy with slight noise. A gain makes it 16-bit."""
    if target.exists():
        return target
    target.parent.mkdir(parents=True, exist_ok=True)
    small = gdal.Open(str(source))
    pixels = gdal.GetDriverByName("MEM").CreateCopy("", small)
    width, height = small.RasterXSize * factor, small.RasterYSize * factor
    view = gdal.Translate("", pixels, format="VRT", width=width, height=height, resampleAlg="cubic", noData="none")
    dtype, gdal_type = (np.uint8, gdal.GDT_Byte) if gain == 1 else (np.uint16, gdal.GDT_UInt16)
    partial = target.with_suffix(".partial")
    large = gdal.GetDriverByName("GTiff").Create(str(partial), width, height, small.RasterCount, gdal_type, _TILED)
    rpc = small.GetMetadata("RPC")
    for axis in ("LINE", "SAMP") if rpc else ():
        rpc[f"{axis}_OFF"] = repr((float(rpc[f"{axis}_OFF"]) + 0.5) * factor - 0.5)
        rpc[f"{axis}_SCALE"] = repr(float(rpc[f"{axis}_SCALE"]) * factor)
    large.SetMetadata(rpc, "RPC")
    random = np.random.default_rng(0)
    for row in range(0, height, 512):
        values = view.ReadAsArray(0, row, width, min(512, height - row)).astype(np.int16) * gain
        values += random.integers(-2 * gain, 2 * gain + 1, values.shape, np.int16)
        large.WriteRaster(0, row, width, values.shape[-2], values.clip(1, 255 * gain).astype(dtype).tobytes())
        large.FlushCache()
    large = None
    return partial.rename(target)


def converted(source: Path, target: Path, **options: object) -> Path:
    """A copy made by gdal_translate."""
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name("partial-" + target.name)
        gdal.Translate(str(partial), str(source), **options)
        partial.rename(target)
    return target


def fine_dem(source: Path, target: Path, resolution: float) -> Path:
    """The DEM on a finer grid, compressed as DEMs usually are."""
    creation = [*_TILED, "COMPRESS=DEFLATE", "PREDICTOR=3", "ZLEVEL=1"]
    return converted(source, target, xRes=resolution, yRes=resolution, resampleAlg="cubic", creationOptions=creation)
