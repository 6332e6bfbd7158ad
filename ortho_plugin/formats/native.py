"""This plugin's own orientation and camera files. docs/formats.md describes them."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ..crs import Crs, Datum
from ..errors import OrthoError
from ..sensors.base import Sensor
from ..sensors.camera import Brown, Camera
from ..sensors.frame import FrameModel
from ..sensors.planar import PlanarModel, Plane, PolynomialModel, ProjectiveModel, exponents
from ..sensors.rpc import NO_CORRECTION, Rpc, RpcModel
from .block import Block
from .documents import Node
from .rpc import rpc_from_tags

ORIENTATION_FORMAT, CAMERA_FORMAT = "orthophoto-orientation", "orthophoto-camera"
FORMAT_VERSION = 1
_LENS_TERMS = [field.name for field in fields(Brown)]


def is_native(root: Node) -> bool:
    """Whether the file is one of ours."""
    return root.get("format", "").value in (ORIENTATION_FORMAT, CAMERA_FORMAT)


def read_native(root: Node) -> Block:
    """An orientation file, or a camera file as a block without images."""
    version = root["version"].count()
    if version > FORMAT_VERSION:
        raise OrthoError(f"{root.file} is in format version {version}, from a newer release. Update the plugin.")
    if root["format"].value == CAMERA_FORMAT:
        return Block(root.file, [], [_camera(node) for node in root["cameras"].items()])
    sensors = [(node["image"].text(), _sensor(node)) for node in root["images"].items()]
    cameras = dict.fromkeys(sensor.camera for _, sensor in sensors if isinstance(sensor, FrameModel))
    return Block(root.file, list(sensors), list(cameras))


def orientation_text(sensors: Mapping[str, Sensor], indent: int | None = 2) -> str:
    """The orientation file for these images."""
    images = [{"image": image, **_describe(sensor)} for image, sensor in sensors.items()]
    document = {"format": ORIENTATION_FORMAT, "version": FORMAT_VERSION, "images": images}
    return json.dumps(document, indent=indent, ensure_ascii=False, allow_nan=False)


def _size(node: Node) -> tuple[int, int]:
    width, height = (item.count() for item in node["image_size"].exactly(2))
    return width, height


def _camera(node: Node) -> Camera:
    lens = node.get("distortion", {})
    model = lens.get("model", "brown").word()
    unknown = set(lens.members()) - {"model", *_LENS_TERMS}
    if model != "brown" or unknown:
        found = f"the term '{min(unknown)}'" if model == "brown" else f"the model '{model}'"
        raise lens.error(f"has {found}; only Brown's {', '.join(_LENS_TERMS)} are supported")
    unknown = set(node.members()) - {"name", "image_size", "focal_length", "principal_point", "distortion"}
    if unknown:
        raise node.error(f"has '{min(unknown)}', which is not part of a camera")
    size, focal = _size(node), node["focal_length"]
    return Camera(
        size,
        focal.numbers(2, positive=True) if isinstance(focal.value, list) else (focal.number(positive=True),) * 2,
        node.get("principal_point", [size[0] / 2, size[1] / 2]).numbers(2),
        Brown(*(lens.get(term, 0).number() for term in _LENS_TERMS)),
        node.get("name", "").text(),
    )


def _sensor(node: Node) -> Sensor:
    model = node["model"].word()
    if model == "rpc":
        rpc = node["rpc"]
        values = {f.name: rpc[f.name].numbers(20) if "coeff" in f.name else [rpc[f.name].number()] for f in fields(Rpc)}
        tags = {key.upper(): " ".join(map(repr, numbers)) for key, numbers in values.items()}
        across, down = (row.numbers(3) for row in node.get("correction", [list(r) for r in NO_CORRECTION]).exactly(2))
        return RpcModel(rpc_from_tags(tags, node.file), _size(node), (across, down))
    if model not in ("frame", "projective", "polynomial"):
        raise node["model"].error(f"is '{model}', which this release does not know")
    crs = Crs.parse(node["crs"].text(), node.file)
    if model == "frame":
        datum = node.get("height_datum", "terrain")
        if datum.text() not in ("terrain", "ellipsoid", "geoid"):
            raise datum.error("should be terrain, ellipsoid or geoid")
        omega, phi, kappa = map(math.radians, node["omega_phi_kappa"].numbers(3))
        return FrameModel(
            _camera(node["camera"]),
            crs,
            node["position"].numbers(3),
            (omega, phi, kappa),
            None if datum.value == "terrain" else Datum(datum.value),
            node["curvature"].flag(),
            node["refraction"].flag(),
            node["geoid_height"].number() if "geoid_height" in node else None,
        )
    plane = Plane(crs, node["centre"].numbers(2), node["radius"].number(positive=True))
    if model == "projective":
        matrix = tuple(row.numbers(3) for row in node["matrix"].exactly(3))
        if not np.linalg.det(matrix):
            raise node["matrix"].error("has no inverse")
        return ProjectiveModel(plane, _size(node), matrix)
    order = node["order"].count()
    if order > 5:
        raise node["order"].error("should be from 1 to 5")
    coefficients = tuple(row.numbers(len(exponents(order))) for row in node["coefficients"].exactly(2))
    return PolynomialModel(plane, _size(node), order, coefficients)


def model_name(sensor: Sensor) -> str:
    """As the files spell it."""
    return _describe(sensor)["model"]


def _describe(sensor: Sensor) -> dict[str, Any]:
    if isinstance(sensor, RpcModel):
        return {"model": "rpc", "image_size": sensor.size, "rpc": asdict(sensor.rpc), "correction": sensor.correction}
    if isinstance(sensor, FrameModel):
        camera = sensor.camera
        return {
            "model": "frame",
            "crs": sensor.crs.definition,
            "height_datum": sensor.datum.value if sensor.datum else "terrain",
            "position": sensor.position,
            "omega_phi_kappa": [math.degrees(angle) for angle in sensor.angles],
            "curvature": sensor.curvature,
            "refraction": sensor.refraction,
            "geoid_height": sensor.geoid_height,
            "camera": {
                "name": camera.name,
                "image_size": camera.size,
                "focal_length": camera.focal_length,
                "principal_point": camera.principal_point,
                "distortion": {"model": "brown", **asdict(camera.lens)},
            },
        }
    if isinstance(sensor, PlanarModel):
        plane = sensor.plane
        shared = {
            "image_size": sensor.size,
            "crs": plane.crs.definition,
            "centre": plane.centre,
            "radius": plane.radius,
        }
        if isinstance(sensor, ProjectiveModel):
            return {"model": "projective", **shared, "matrix": sensor.matrix}
        if isinstance(sensor, PolynomialModel):
            return {"model": "polynomial", **shared, "order": sensor.order, "coefficients": sensor.coefficients}
    raise OrthoError(f"A {type(sensor).__name__} cannot be stored in an orientation file.")
