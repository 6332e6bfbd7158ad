"""An image opened with its sensor model and its terrain."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from ..crs import Crs, Datum
from ..feedback import Feedback
from ..formats.orientation import OrientationOptions, Orientations
from ..orientation.residuals import Residuals
from ..raster.reader import Raster
from ..sensors.base import Sensor
from ..sensors.frame import FrameModel
from ..staging import PathLike
from ..terrain.model import Terrain, TerrainOptions, dem_crs, open_terrain


@dataclass(frozen=True)
class Scene:
    """All that is needed to put an image on the map, and the evidence for it."""

    image: Raster
    sensor: Sensor
    terrain: Terrain
    model_files: list[PathLike] = field(default_factory=list)
    residuals: Residuals | None = None
    fitted: str = ""
    """How the control points shaped the model, if they did."""

    @property
    def files(self) -> list[PathLike]:
        """All that were read, and so must not be overwritten."""
        return [*self.image.files, *self.terrain.files, *self.model_files]


@contextmanager
def open_scene(
    path: PathLike, orientation: OrientationOptions, ground: TerrainOptions, target: Crs | None, feedback: Feedback
) -> Iterator[Scene]:
    """`target` is the output's CRS, which the orientation is taken to be in if nothing else says."""
    with Raster(path) as image:
        fallbacks = [(dem_crs(ground), "the DEM's CRS"), (target, "the output's CRS")]
        orientations = Orientations(orientation, fallbacks, feedback)
        sensor = orientations.sensor(image)
        with open_terrain(ground, sensor.crs, feedback) as terrain:
            terrain.doubt_datum(f"The camera of {image.name}", sensor.datum, sensor.crs, feedback)
            yield Scene(image, _with_geoid_height(sensor, terrain), terrain, orientations.files)


def _with_geoid_height(sensor: Sensor, terrain: Terrain) -> Sensor:
    if not isinstance(sensor, FrameModel) or not sensor.curvature or sensor.geoid_height is not None:
        return sensor
    on_geoid = (sensor.datum or terrain.datum) == Datum.GEOID
    return replace(
        sensor, geoid_height=terrain.geoid.rough_height(sensor.crs, *sensor.position[:2]) if on_geoid else 0.0
    )
