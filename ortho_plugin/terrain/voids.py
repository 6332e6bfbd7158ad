"""Heights interpolated into a terrain model's voids, and beyond its edge."""

from __future__ import annotations

import math

import numpy as np
from osgeo import gdal
from scipy import ndimage

from ..arrays import Array
from ..crs import Crs
from ..feedback import Feedback
from ..gdal_calls import gdal_errors, gdal_progress
from ..raster.bands import Layout, Patch
from ..raster.grid import Bounds, Window
from ..raster.placement import Placement
from ..raster.shrink import Shrunk
from .surface import Surface

_LARGEST_SIDE = 2048
_SEARCH = 64  # cells. GDAL's time grows with it, so wider voids are filled from a coarser copy.
_EMPTY = -1e30


class _InMemory:
    layout = Layout(np.dtype(np.float32))

    def __init__(self, heights: Array) -> None:
        self._heights, self.size = heights, (heights.shape[1], heights.shape[0])

    def read(self, window: Window) -> Patch:
        return Patch(self._heights[window.slices][None].copy())


def filled(surface: Surface, crs: Crs, bounds: Bounds, feedback: Feedback) -> Surface | None:
    """A surface without voids over an area, coarser than the original if the area is large. None if all is void."""
    cells = Bounds.around(*surface.place.to_pixels(crs, *bounds.mesh(11)))
    if cells is None:
        return None
    factor = max(1, math.ceil(max(cells.xmax - cells.xmin, cells.ymax - cells.ymin) / _LARGEST_SIDE))
    window = Window.around(edge / factor for edge in cells).grown(3)
    source = Shrunk(surface.pixels, (factor, factor), feedback)
    known = window.overlap(Window(0, 0, *source.size))
    if known is None:
        return None
    data, valid = source.read(known)
    heights = np.full((window.height, window.width), _EMPTY, np.float32)
    row, col = known.row - window.row, known.col - window.col
    heights[row : row + known.height, col : col + known.width] = (
        data[0] if valid is None else np.where(valid, data, _EMPTY)[0]
    )
    if (heights == np.float32(_EMPTY)).all():
        return None
    x, y = surface.place.to_map(window.col * factor, window.row * factor)
    _, a, b, _, c, d = (term * factor for term in surface.place.geotransform)
    place = Placement(surface.place.crs, (x, a, b, y, c, d), window[2:])
    return Surface(_InMemory(_fill(heights, feedback)), place, feedback=feedback)


def _fill(heights: Array, feedback: Feedback) -> Array:
    height, width = heights.shape
    dataset = gdal.GetDriverByName("MEM").Create("", width, height, 1, gdal.GDT_Float32)
    band = dataset.GetRasterBand(1)
    band.SetNoDataValue(_EMPTY)
    band.WriteRaster(0, 0, width, height, heights.tobytes())
    with gdal_progress(feedback.aside()) as callback, gdal_errors("The voids of the DEM cannot be filled"):
        gdal.FillNodata(band, None, _SEARCH, 0, ["TEMP_FILE_DRIVER=MEM"], callback=callback)
    heights = np.frombuffer(band.ReadRaster(), np.float32).reshape(height, width).copy()
    void = heights < _EMPTY / 2
    if void.any():
        coarse = _fill(np.ascontiguousarray(heights[::8, ::8]), feedback)
        smooth = ndimage.affine_transform(coarse, np.eye(2) / 8, output_shape=heights.shape, order=1, mode="nearest")
        heights[void] = smooth[void]
    return heights
