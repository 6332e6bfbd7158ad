"""An image's sensor model, from an orientation file of any known kind or from the image itself."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

from ..crs import Crs
from ..errors import OrthoError
from ..feedback import Feedback
from ..raster.reader import Raster
from ..sensors.base import Sensor
from ..sensors.camera import Camera
from ..sensors.frame import FrameModel
from ..sensors.rpc import RpcModel
from ..sensors.space import CurvedSpace
from ..staging import PathLike, file_name
from ..units import AngleUnit, HeightDatum, HeightUnit
from ..words import some_of
from . import native, opensfm
from .block import Block, Pose
from .documents import Node
from .exterior import read_exterior
from .places import Fallbacks
from .rpc import RpcSource, is_rpc, parse_rpc, rpc_of
from .text import matching_images, read_text

_JSON = re.compile(r"\s*(\{|\[\s*[{\[\]])")


@dataclass(frozen=True)
class OrientationOptions:
    """`file` is recognised by its content; without one, the image's own tags and sidecars are used."""

    file: PathLike | None = None
    camera: PathLike | None = None
    focal_length: float | None = None
    sensor_width: float | None = None
    """In the unit of the focal length, along the image's rows."""
    crs: str | Crs | None = None
    datum: HeightDatum = HeightDatum.AUTO
    z_unit: HeightUnit = HeightUnit.AUTO
    angle_unit: AngleUnit = AngleUnit.AUTO
    curvature: bool = True
    refraction: bool = True


class Orientations:
    """Reads the files once, and gives the sensor model of any image in them."""

    def __init__(self, options: OrientationOptions, fallbacks: Fallbacks, feedback: Feedback) -> None:
        self._options, self._feedback = options, feedback
        if (
            bool(options.focal_length) != bool(options.sensor_width)
            or min(options.focal_length or 1, options.sensor_width or 1) < 0
        ):
            raise OrthoError("The focal length and the sensor width are needed together, both greater than zero.")
        if options.camera and options.focal_length:
            raise OrthoError(f"Both {file_name(options.camera)} and a focal length are given. Choose one.")
        self._source = self._read(Path(options.file), fallbacks) if options.file else None
        self._cameras = self._read_cameras(Path(options.camera)) if options.camera else None
        self.files: list[PathLike] = [path for path in (options.file, options.camera) if path]
        """Every file that was read."""
        self.files += self._source.files if self._source else ()

    def sensor(self, image: Raster) -> Sensor:
        """The model for the image's stored pixels."""
        if image.dataset.GetMetadataItem("EXIF_Orientation") not in (None, "0", "1"):
            self._feedback.warn(
                f"{image.name}: viewers show it turned, by its EXIF tag. The stored pixel order is used."
            )
        source = self._source or rpc_of(image)
        if source is None:
            raise OrthoError(f"{image.name} has no RPC in its tags or beside it. Give an orientation file.")
        if isinstance(source, RpcSource):
            self.files += source.files
            return self._without_camera(self._rpc_model(source, image), source.name)
        entry = _entry(source, image.name)
        if isinstance(entry, Pose):
            return self._frame(source, entry, image)
        if isinstance(entry, FrameModel):
            self._feedback.info(f"{source.name} records its own CRS, height datum, curvature and refraction.")
            datum = entry.datum or HeightDatum(self._options.datum).datum
            return replace(
                entry, camera=self._camera([entry.camera], entry.camera.name, source.name, image), datum=datum
            )
        _check_size(entry.size, source.name, image)
        return self._without_camera(entry, source.name)

    def _read(self, path: Path, fallbacks: Fallbacks) -> Block | RpcSource:
        text, options = read_text(path), self._options
        if _JSON.match(text):
            block = self._read_json(Node.parse(text, path.name))
            if not block.images:
                raise OrthoError(
                    f"{path.name} holds no oriented images. If it is a camera file, give it as the camera."
                )
            return block
        if is_rpc(text):
            return parse_rpc(text, path.name)
        return read_exterior(text, path, options.crs, fallbacks, (options.z_unit, options.angle_unit), self._feedback)

    def _read_json(self, root: Node) -> Block:
        if native.is_native(root):
            return native.read_native(root)
        if opensfm.is_reconstruction(root):
            return opensfm.read_reconstruction(root, self._feedback)
        if opensfm.is_camera_list(root):
            return Block(root.file, [], opensfm.read_cameras(root))
        raise OrthoError(
            f"{root.file} is JSON, but neither this plugin's nor ODM's reconstruction.json or cameras.json."
        )

    def _read_cameras(self, path: Path) -> Block:
        text = read_text(path)
        block = self._read_json(Node.parse(text, path.name)) if _JSON.match(text) else None
        if block is None or not block.cameras:
            raise OrthoError(
                f"{path.name} is not a camera file that can be read: this plugin's, or ODM's cameras.json. "
                "Give the focal length and sensor width instead."
            )
        return block

    def _without_camera(self, sensor: Sensor, name: str) -> Sensor:
        if self._options.camera or self._options.focal_length:
            self._feedback.warn(f"The camera is not used: {name} holds a whole {native.model_name(sensor)} model.")
        return sensor

    def _rpc_model(self, source: RpcSource, image: Raster) -> RpcModel:
        rpc = source.rpc
        self._feedback.info(f"Using the RPC in {source.name}.")
        _check_size(source.size or image.size, source.name, image)
        # Vendors centre the RPC on the scene, so offsets that equal the scales tell the scene's size.
        made_for = [2 * abs(scale) for scale in (rpc.samp_scale, rpc.line_scale)]
        centred = all(abs(2 * off / size - 1) < 0.02 for off, size in zip((rpc.samp_off, rpc.line_off), made_for))
        if centred and any(abs(ours / theirs - 1) > 0.05 for ours, theirs in zip(image.size, made_for)):
            self._feedback.warn(
                f"{image.name} is {image.size[0]} × {image.size[1]} pixels, but its RPC seems made for about "
                f"{made_for[0]:.0f} × {made_for[1]:.0f}. If it was cropped or shrunk without it, the result is "
                "misplaced."
            )
        return RpcModel(rpc, image.size)

    def _frame(self, block: Block, pose: Pose, image: Raster) -> FrameModel:
        options, on_earth = self._options, pose.crs.geodetic is not None
        curvature = pose.crs.geographic or (options.curvature and on_earth and not block.cartesian)
        refraction = options.refraction and not block.cartesian
        datum = HeightDatum(options.datum).datum
        self._feedback.info(
            f"{block.name}: camera heights are "
            f"{f'above the {datum.value}' if datum else 'on the datum of the terrain'}; curvature is "
            f"{'on' if curvature else 'off'} and refraction {'on' if refraction else 'off'}."
        )
        if on_earth:
            self._check_axes(pose, block.name, curvature)
        camera = self._camera(block.cameras, pose.camera, block.name, image)
        return FrameModel(camera, pose.crs, pose.position, pose.angles, datum, curvature, refraction)

    def _check_axes(self, pose: Pose, name: str, curvature: bool) -> None:
        try:
            space = CurvedSpace(pose.crs, pose.position)
        except OrthoError as error:
            raise OrthoError(f"{name}: {error} Check the CRS.") from error
        if space.is_mirrored:
            raise OrthoError(f"{name}: the axes of {pose.crs.name} are mirrored. Use its east-north variant.")
        if not curvature and abs(space.scale - 1) > 0.005:
            self._feedback.warn(
                f"{pose.crs.name} has a scale of {space.scale:.3f} here; turn curvature on to allow for it."
            )

    def _camera(self, own: list[Camera], wanted: str, source: str, image: Raster) -> Camera:
        """The camera that the user gave, else the orientation file's own."""
        options = self._options
        if own and (options.camera or options.focal_length):
            self._feedback.warn(f"The camera that was given replaces the one in {source}.")
        if options.focal_length and options.sensor_width:
            self._feedback.info("The principal point is taken as the middle of the image, and the lens as ideal.")
            return Camera.from_sensor(image.size, options.focal_length, options.sensor_width)
        cameras, source = (self._cameras.cameras, self._cameras.name) if self._cameras else (own, source)
        if not cameras:
            raise OrthoError(f"{source} describes no camera. Give a camera file, or the focal length and sensor width.")
        # ODM drops the prefix in some of its files.
        named = [camera for camera in cameras if camera.name.removeprefix("v2 ") == wanted.removeprefix("v2 ")]
        if len(named or cameras) > 1:
            names = some_of(f"'{camera.name}'" for camera in cameras)
            raise OrthoError(f"{source} holds several cameras ({names}). Name that of {image.name} in a camera column.")
        camera = (named or cameras)[0]
        if camera.size == image.size:
            return camera
        resized = camera.resized(image.size, image.name)
        self._feedback.info(
            f"The camera is for {camera.size[0]} × {camera.size[1]} pixels, and is scaled to {image.name}."
        )
        return resized


def _entry(block: Block, image: str) -> Pose | Sensor:
    names = [name for name, _ in block.images]
    ours = matching_images(image, names)
    entries = [entry for name, entry in block.images if name in ours]
    if not entries:
        raise OrthoError(f"{block.name} has no orientation for {image}. Its images are {some_of(names)}.")
    if any(entry != entries[0] for entry in entries):
        raise OrthoError(f"{block.name} has {len(entries)} different orientations for {image}. Keep one.")
    return entries[0]


def _check_size(size: tuple[int, int], source: str, image: Raster) -> None:
    if max(abs(theirs - ours) for theirs, ours in zip(size, image.size)) > 1:
        raise OrthoError(
            f"{image.name} is {image.size[0]} × {image.size[1]} pixels, but the model in {source} is for "
            f"{size[0]} × {size[1]}. Use the original image, or crop it with GDAL, which carries an RPC along."
        )
