"""The interior of a frame camera: focal length, principal point and lens."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Pair
from ..errors import OrthoError
from .base import solve


@dataclass(frozen=True)
class Brown:
    """Radial and decentring distortion as OpenCV has it: on coordinates divided by the focal length, y down."""

    k1: float = 0.0
    k2: float = 0.0
    k3: float = 0.0
    p1: float = 0.0
    p2: float = 0.0

    @cached_property
    def _fold(self) -> float:
        """The squared radius beyond which the polynomial turns back, and would show outside ground in the image."""
        roots = np.roots([7 * self.k3, 5 * self.k2, 3 * self.k1, 1])
        limits = [root.real for root in roots if root.real > 0 and abs(root.imag) < 1e-9]
        decentring = math.hypot(self.p1, self.p2)
        return min([*limits, (1 / (6 * decentring)) ** 2 if decentring else math.inf])

    def distort(self, x: Array, y: Array) -> Pair:
        """Where the lens puts an ideal image point."""
        if self == _NO_DISTORTION:
            return x, y
        r2 = x * x + y * y
        r2 = np.where(r2 < self._fold, r2, np.nan)
        gain = 1 + r2 * (self.k1 + r2 * (self.k2 + r2 * self.k3)) + 2 * (self.p1 * y + self.p2 * x)
        return x * gain + self.p2 * r2, y * gain + self.p1 * r2

    def undistort(self, x: Array, y: Array) -> Pair:
        """The ideal point that the lens puts here."""
        if self == _NO_DISTORTION:
            return x, y
        within = np.minimum(1, np.sqrt(0.8 * self._fold / np.maximum(x * x + y * y, 1e-12)))
        return solve(self.distort, (x, y), (x * within, y * within), 1e-11)


_NO_DISTORTION = Brown()


@dataclass(frozen=True)
class Camera:
    """All in pixels of an image of `size`, from its top-left corner."""

    size: tuple[int, int]
    focal_length: tuple[float, float]
    principal_point: tuple[float, float]
    lens: Brown = field(default_factory=Brown)
    name: str = ""

    @staticmethod
    def from_sensor(size: tuple[int, int], focal_length: float, sensor_width: float) -> Camera:
        """An ideal camera. Both lengths are in one unit, and the width runs along the image's rows."""
        focal = focal_length / sensor_width * size[0]
        return Camera(size, (focal, focal), (size[0] / 2, size[1] / 2))

    def resized(self, size: tuple[int, int], image: str) -> Camera:
        """For the same frame stored with more or fewer pixels."""
        across, down = size[0] / self.size[0], size[1] / self.size[1]
        # Resizing rounds each side to a whole pixel.
        if abs(across / down - 1) > sum(1 / min(ours, theirs) for ours, theirs in zip(self.size, size)) * 0.75:
            raise OrthoError(
                f"{image} is {size[0]} × {size[1]} pixels, but its camera is for {self.size[0]} × {self.size[1]}. "
                "The image has been cropped or turned; use the whole original frame."
            )
        (fx, fy), (col, row) = self.focal_length, self.principal_point
        return replace(
            self, size=size, focal_length=(fx * across, fy * down), principal_point=(col * across, row * down)
        )

    def to_pixel(self, right: Array, up: Array, back: Array) -> Pair:
        """Where a direction in the camera's axes is imaged."""
        depth = np.where(back < -1e-9, -back, np.nan)
        x, y = self.lens.distort(right / depth, -up / depth)
        return self.principal_point[0] + self.focal_length[0] * x, self.principal_point[1] + self.focal_length[1] * y

    def to_ray(self, col: Array, row: Array) -> tuple[Array, Array, Array]:
        """A pixel's direction in the camera's axes: right, up, back."""
        (fx, fy), (col0, row0) = self.focal_length, self.principal_point
        x, y = self.lens.undistort((col - col0) / fx, (row - row0) / fy)
        return x, -y, np.full(x.shape, -1.0)
