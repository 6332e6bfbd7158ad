"""A frame camera and a line scanner, each as the rays of its pixels in Earth-centred space."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from ..arrays import Array, Pair
from .site import EAST, NORTH, Earth

SIZE, FOCAL_LENGTH, PRINCIPAL_POINT = (1200, 900), 2000.0, (603.4, 447.8)
DISTORTION = {"k1": -0.04, "k2": 0.03, "k3": 0.0, "p1": 0.0004, "p2": -0.0003}
_DISTANCE, _PIXEL_ANGLE, _LINE_RATE = 650e3, 0.94 / 650e3, 7000.0


class Instrument(Protocol):
    """Pixels count from the top-left corner of an image of `size`."""

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""

    def rays(self, earth: Earth, col: Array, row: Array, height: Array) -> Pair:
        """For each pixel, a row of where its ray starts and one of its direction to ground at this height."""


def _about(axis: int, degrees: float) -> Array:
    matrix, (i, j) = np.eye(3), ((axis + 1) % 3, (axis + 2) % 3)
    matrix[i, i] = matrix[j, j] = np.cos(np.radians(degrees))
    matrix[j, i] = np.sin(np.radians(degrees))
    matrix[i, j] = -matrix[j, i]
    return matrix


def _without_distortion(seen: Array) -> Array:
    """Image points as complex numbers, in focal lengths from the principal point, with y down."""
    k1, k2, k3, p1, p2 = DISTORTION.values()
    ideal = seen
    for _ in range(12):
        square, decentring = np.abs(ideal) ** 2, complex(p2, p1)
        radial = ideal * square * (k1 + square * (k2 + square * k3))
        ideal = seen - radial - 2 * decentring * square - decentring.conjugate() * ideal**2
    return ideal


@dataclass(frozen=True)
class Exposure:
    """A photo. Omega, phi and kappa, in degrees, refer to the level frame at the camera, turned to grid north."""

    position: tuple[float, float, float]
    angles: tuple[float, float, float]
    size: tuple[int, int] = SIZE

    def image_points(self, col: Array, row: Array) -> Array:
        """Where an ideal lens would have put these pixels' ground, as `_without_distortion` gives it."""
        return _without_distortion((col - PRINCIPAL_POINT[0] + 1j * (row - PRINCIPAL_POINT[1])) / FOCAL_LENGTH)

    def rays(self, earth: Earth, col: Array, row: Array, height: Array) -> Pair:
        """The chords of the rays, which the air bends away from the nadir."""
        point = self.image_points(col, row)
        omega, phi, kappa = (_about(axis, angle) for axis, angle in enumerate(self.angles))
        east, north, up = omega @ phi @ kappa @ np.array([point.real, -point.imag, -np.ones(len(point))])
        camera, ground = self.position[2] / 1000, height / 1000
        bending = 2410e-6 * (
            camera / (camera**2 - 6 * camera + 250) - ground**2 / (ground**2 - 6 * ground + 250) / camera
        )
        nadir, azimuth = np.arctan2(np.hypot(east, north), -up), np.arctan2(east, north)
        nadir = nadir - bending * np.tan(nadir)
        start, axes = earth.level_frame(self.position)
        level = np.column_stack([np.sin(nadir) * np.sin(azimuth), np.sin(nadir) * np.cos(azimuth), -np.cos(nadir)])
        return np.broadcast_to(start, level.shape), level @ axes


@dataclass(frozen=True)
class Scanner:
    """A satellite that passes east of the site in a straight line and looks at it from 20° off the vertical."""

    size: tuple[int, int] = (1100, 850)

    def rays(self, earth: Earth, col: Array, row: Array, height: Array) -> Pair:
        """Each row is taken a metre further on, and its pixels fan out across the track."""
        middle, (right, ahead, back) = self._axes(earth)
        start = middle + _DISTANCE * back + np.outer(self.size[1] / 2 - row, ahead)
        direction = np.outer((col - self.size[0] / 2) * _PIXEL_ANGLE, right) - back
        return start, direction / np.linalg.norm(direction, axis=1, keepdims=True)

    def ancillary(self, earth: Earth) -> dict[str, object]:
        """Its ephemeris and attitude, as an entry of an orientation file."""
        (width, height), times = self.size, np.linspace(-0.1, 0.25, 8)
        starts, _ = self.rays(earth, np.zeros(len(times)), _LINE_RATE * times, times)
        turn = Rotation.from_matrix(self._axes(earth)[1].T).as_quat().tolist()
        return {
            "model": "pushbroom",
            "image_size": self.size,
            "line_times": [[0, 0], [height, height / _LINE_RATE]],
            "ephemeris": np.column_stack([times, starts]).tolist(),
            "attitude": [[time, *turn] for time in times.tolist()],
            "look": [[-width / 2 * _PIXEL_ANGLE, 0, -1], [_PIXEL_ANGLE, 0, 0]],
            "aberration": False,
            "refraction": False,
        }

    def _axes(self, earth: Earth) -> Pair:
        middle, axes = earth.level_frame((EAST, NORTH, 370))
        return middle, (_about(2, -9) @ _about(1, 20)).T @ axes
