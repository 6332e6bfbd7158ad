"""What an orientation file holds, whichever program wrote it."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from ..crs import Crs
from ..sensors.base import Sensor
from ..sensors.camera import Camera
from ..sensors.rotations import Angles
from ..sensors.space import Point


@dataclass(frozen=True)
class Pose:
    """An exterior orientation, as `FrameModel` takes it. `camera` is a camera's name, if the file gives one."""

    crs: Crs
    position: Point
    angles: Angles
    camera: str = ""


@dataclass(frozen=True)
class Block:
    """Images by name, each with a whole sensor model, or with a pose that still needs its camera."""

    name: str
    images: list[tuple[str, Pose | Sensor]]
    cameras: list[Camera] = field(default_factory=list)
    cartesian: bool = False
    """Whether the adjustment ignored curvature and absorbed refraction, as structure from motion does."""
    files: tuple[Path, ...] = ()
