"""OpenDroneMap's reconstruction.json and cameras.json, which are OpenSfM's formats."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from ..crs import transform, utm_zone, wgs84
from ..errors import OrthoError
from ..feedback import Feedback
from ..sensors.base import Sensor
from ..sensors.camera import Brown, Camera
from ..sensors.rotations import from_computer_vision
from .block import Block, Pose
from .documents import Node

_BROWN_AND_ITS_SUBSETS = ("brown", "perspective", "radial", "simple_radial")


def is_reconstruction(root: Node) -> bool:
    """Whether the file is a list of reconstructions."""
    return isinstance(root.value, list) and any("shots" in item for item in root.items())


def is_camera_list(root: Node) -> bool:
    """Whether the file holds cameras by name."""
    return isinstance(root.value, dict) and any("projection_type" in item for item in root.members().values())


def read_cameras(cameras: Node) -> list[Camera]:
    """Their lengths are in units of the longer side, from the middle of the image."""
    found = []
    for name, node in cameras.members().items():
        model = node.get("projection_type", "perspective").word()
        if model not in _BROWN_AND_ITS_SUBSETS:
            raise OrthoError(f"{node.file}: camera '{name}' has a {model} lens, and only Brown's model is supported.")
        width, height = node["width"].count(), node["height"].count()
        unit = max(width, height)
        fx, fy = (node[key if key in node else "focal"].number(positive=True) * unit for key in ("focal_x", "focal_y"))
        col, row = (size / 2 + node.get(key, 0).number() * unit for key, size in (("c_x", width), ("c_y", height)))
        lens = Brown(*(node.get(key, 0).number() for key in ("k1", "k2", "k3", "p1", "p2")))
        found.append(Camera((width, height), (fx, fy), (col, row), lens, name))
    return found


def read_reconstruction(root: Node, feedback: Feedback) -> Block:
    """ODM stores positions as offsets from `reference_lla` in its UTM zone."""
    if "topocentric" in root.file.lower():
        raise OrthoError(f"{root.file} is not in map coordinates. Use the reconstruction.json beside it.")
    images: list[tuple[str, Pose | Sensor]] = []
    cameras = []
    for number, part in enumerate(root.items()):
        # Each partial reconstruction calibrates its cameras anew, under the same names.
        suffix = f" ({number + 1})" if number else ""
        cameras += read_cameras(Node({k + suffix: v.value for k, v in part["cameras"].members().items()}, root.file))
        reference = part["reference_lla"]
        lon, lat, altitude = (reference[key].number() for key in ("longitude", "latitude", "altitude"))
        if abs(lat) > 90 or (lon, lat) == (0, 0):
            raise reference.error("is not a place on Earth, so the reconstruction is not georeferenced")
        crs = utm_zone(lon, lat)
        origin = np.array([*transform(wgs84(), crs, lon, lat), altitude])
        for name, shot in part["shots"].members().items():
            rotation = Rotation.from_rotvec(np.array(shot["rotation"].numbers(3))).as_matrix()
            x, y, z = (origin - rotation.T @ shot["translation"].numbers(3)).tolist()
            images.append((name, Pose(crs, (x, y, z), from_computer_vision(rotation), shot["camera"].text() + suffix)))
        if not number:
            feedback.info(f"{root.file}: an OpenDroneMap reconstruction, so coordinates are in {crs.name} and metres.")
    return Block(root.file, images, cameras, cartesian=True)
