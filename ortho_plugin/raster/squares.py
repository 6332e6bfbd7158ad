"""An array too large for memory, as square files. Those never written take no room."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from .grid import Window


@dataclass(frozen=True)
class Squares:
    """The files' names start as `stem` does. `blank` is a numpy scalar. Threads may write to different squares."""

    stem: Path
    side: int
    blank: Any

    def under(self, window: Window) -> Iterator[Window]:
        """The squares that a window touches."""
        return window.aligned(self.side).pieces(self.side, self.side)

    def _path(self, square: Window) -> Path:
        return self.stem.with_name(f"{self.stem.name}_{square.col}_{square.row}.npy")

    def read(self, window: Window) -> Array:
        """Of any window."""
        values = np.full((window.height, window.width), self.blank)
        for square in self.under(window):
            part, path = square.overlap(window), self._path(square)
            if part and path.exists():
                values[part.inside(window).slices] = np.load(path, mmap_mode="r")[part.inside(square).slices]
        return values

    def write(self, window: Window, values: Array) -> None:
        """Replace a window."""
        for square in self.under(window):
            part, stored = square.overlap(window) or square, self.read(square)
            stored[part.inside(square).slices] = values[part.inside(window).slices]
            np.save(self._path(square), stored)
