"""What an image shows of a tile, were the ground at any height."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..feedback import Feedback
from ..raster.anchors import Anchors
from ..raster.appearance import Grey
from ..raster.grid import Bounds, Grid, Window
from ..raster.kernels import Kernel, Resampling, interpolate
from ..raster.reader import Raster
from ..raster.shrink import Shrunk, shrink_factor
from ..rectify.mapping import Mapping

BILINEAR, CUBIC = Kernel(Resampling.BILINEAR), Kernel(Resampling.CUBIC)
_RIM = 3
_NOISE = 0.003  # of the brightness
_MOST_PIXELS = 1 << 23


class Cutout:
    """A window of an image, in grey, averaged in blocks of `factor`, and less its mean."""

    def __init__(self, image: Raster, factor: int, window: Window | None, feedback: Feedback) -> None:
        source = Shrunk(Grey(image), (factor, factor), feedback) if factor > 1 else Grey(image)
        whole = Window(0, 0, *source.size)
        self.factor, self.window = factor, (window and window.overlap(whole)) or whole
        data, valid = source.read(self.window)
        known = data if valid is None else data[valid]
        self.brightness = float(np.abs(known).mean()) if known.size else 0.0
        data = data - (known.mean() if known.size else 0)
        self._padded = np.pad(
            data if valid is None else np.where(valid, data, np.nan),
            ((0, 0), (_RIM,) * 2, (_RIM,) * 2),
            constant_values=np.nan,
        ).astype(np.float32)

    @property
    def values(self) -> Array:
        """NaN where the image has none."""
        return self._padded[0, _RIM:-_RIM, _RIM:-_RIM]

    @property
    def noise(self) -> float:
        """A variance below which there is no texture."""
        return (_NOISE * self.brightness) ** 2 + 1e-30

    def places(self, col: Array, row: Array, origin: tuple[int, int] = (0, 0)) -> Array:
        """What `at` takes, for the image's own columns and rows counted from an origin."""
        shifts = (start / self.factor - first + _RIM - 0.5 for start, first in zip(origin, self.window))
        return np.array([each / self.factor + shift for each, shift in zip((col, row), shifts)], np.float32)

    def at(self, places: Array, kernel: Kernel = BILINEAR) -> Array:
        """NaN outside. Overwrites `places`."""
        for plane, size in zip(places, self._padded.shape[:0:-1]):
            np.minimum(np.fmax(plane, 1, out=plane), size - 2.5, out=plane)
        return interpolate(self._padded, places.reshape(2, -1), kernel).reshape(places.shape[1:])


@dataclass(frozen=True)
class Probe:
    """Heights are given as shares, from -1 to 1, of a span above and below a surface."""

    mapping: Mapping
    grid: Grid
    cutout: Cutout
    terms: Array
    """A place in the cutout is m + v s / (1 - k s) for the share s, as in any perspective. These are m, v and k."""

    @staticmethod
    def of(mapping: Mapping, image: Raster, grid: Grid, surface: Array, span: float) -> Probe:
        """Reads the part of the image that it needs."""
        pixels, size = _pixels(mapping, grid, surface, span), mapping.view.size
        inside = (pixels[:, 0] > 0) & (pixels[:, 0] < size[0]) & (pixels[:, 1] > 0) & (pixels[:, 1] < size[1])
        steps = np.hypot(*np.diff(pixels[:, :, ::8, ::8], axis=3).swapaxes(0, 1))[inside[:, ::8, ::8][..., 1:]] / 8
        factor = int(shrink_factor(np.median(steps[np.isfinite(steps)]))) if np.isfinite(steps).any() else 1
        box = Bounds.around(np.clip(pixels[:, 0, ::4, ::4], 0, size[0]), np.clip(pixels[:, 1, ::4, ::4], 0, size[1]))
        box = box or Bounds(0, 0, 1, 1)
        factor = max(factor, int(((box.xmax - box.xmin) * (box.ymax - box.ymin) / _MOST_PIXELS) ** 0.5) + 1)
        cutout = Cutout(image, factor, Window.around(edge / factor for edge in box).grown(12), mapping.feedback)
        return Probe(mapping, grid, cutout, _terms(cutout, pixels))

    def around(self, surface: Array, span: float) -> Probe:
        """For another surface within the first one's span."""
        return replace(self, terms=_terms(self.cutout, _pixels(self.mapping, self.grid, surface, span)))

    def at(self, share: Array | float, kernel: Kernel = BILINEAR) -> Array:
        """NaN where the image shows nothing."""
        return self.cutout.at(_places(self.terms, share), kernel)

    def stack(self, window: Window, shares: Array) -> Array:
        """The same in a window, for each of several shares."""
        return self.cutout.at(_places(self.terms[(..., None, *window.slices)], shares[:, None, None]))


def _places(terms: Array, share: Array | float) -> Array:
    places = terms[2:4] * (share / (1 - terms[4] * share))
    places += terms[:2]
    return places


def _pixels(mapping: Mapping, grid: Grid, surface: Array, span: float) -> Array:
    """Columns and rows at the bottom, the middle and the top of the span."""
    pixels, view = np.full((3, 2, *surface.shape), np.nan), mapping.view
    anchors = Anchors(
        view.ground_to_pixel, view.size, mapping.max_error, 32, pole=view.position and view.position[2], everywhere=True
    )
    for share, found in zip((-1, 0, 1), pixels):
        positions = anchors.positions(grid, surface + np.float32(share * span))
        if positions:
            found[0], found[1] = positions.col, positions.row
            found += np.reshape(positions.origin, (2, 1, 1))
    return pixels


def _terms(cutout: Cutout, pixels: Array) -> Array:
    low, middle, high = (cutout.places(*each) for each in pixels)
    rise, fall = (np.sqrt(step[0] ** 2 + step[1] ** 2) + np.float32(1e-3) for step in (high - middle, middle - low))
    nearing = np.clip((rise - fall) / (rise + fall), -0.9, 0.9)
    return np.array([*middle, *((high - low) * (1 - nearing**2) / 2), nearing])
