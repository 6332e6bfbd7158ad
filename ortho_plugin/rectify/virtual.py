"""An orthophoto that is never written: its windows are rectified as they are read."""

from __future__ import annotations

import numpy as np

from ..raster.bands import Patch
from ..raster.grid import Grid, Window
from ..raster.sampling import Sampler
from .mapping import Mapping
from .render import rectify_tile


class Rectified:
    """The pixels of `grid`."""

    def __init__(self, mapping: Mapping, sampler: Sampler, grid: Grid) -> None:
        self._mapping, self._sampler, self._grid = mapping, sampler, grid
        self.size, self.layout = (grid.width, grid.height), sampler.source.layout

    def read(self, window: Window) -> Patch:
        """Invalid outside the image."""
        shape = 1, window.height, window.width
        empty = Patch(np.zeros(shape, self.layout.dtype), np.zeros(shape, bool))
        return rectify_tile(self._mapping, self._sampler, self._grid.part(window)) or empty
