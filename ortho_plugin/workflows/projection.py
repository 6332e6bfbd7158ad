"""Using an orientation without rectifying: footprints, points in and out of images, RPCs and raw views."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from osgeo import gdal

from ..arrays import Array
from ..crs import Crs, Datum, transform, wgs84
from ..errors import OrthoError
from ..feedback import Feedback, Once
from ..formats.drawn import drawn_to_pixels
from ..formats.native import model_name, orientation_text
from ..formats.orientation import OrientationOptions
from ..formats.rpc import rpb_text
from ..gdal_calls import gdal_errors
from ..orientation.heights import compare_with_dem
from ..orientation.rpc_fit import fit_rpc
from ..orientation.survey import Survey
from ..raster.grid import Bounds
from ..raster.outline import share_inside, within
from ..raster.reader import Raster
from ..rectify.monoplot import first_hit
from ..rectify.plan import view_of
from ..rectify.reach import find_reach
from ..rectify.view import View
from ..sensors.base import Sensor
from ..staging import Outputs, PathLike, file_name
from ..terrain.model import Terrain, TerrainOptions
from ..units import HeightDatum, HeightUnit, height_unit
from ..words import counted, some_of
from .model import open_models, open_scene

_ORIENTATION, _TERRAIN = OrientationOptions(), TerrainOptions()
_POINTS_A_SIDE = 8


@dataclass(frozen=True)
class Imported:
    """An image's model, and in `crs` its projection centre and the rows of x and y of its footprint, if it has them."""

    image: str
    sensor: Sensor
    model: str
    crs: Crs
    centre: tuple[float, float, float] | None
    footprint: Array | None


def import_orientation(
    orientation: OrientationOptions,
    output: PathLike,
    *,
    images: Sequence[PathLike] = (),
    terrain: TerrainOptions = _TERRAIN,
    footprints: bool = False,
    feedback: Feedback | None = None,
) -> list[Imported]:
    """Write the orientation of these images, or of all in the file, in our own format. Footprints need the terrain."""
    feedback, crs = Once(feedback or Feedback()), None
    found: list[Imported] = []
    with (
        Outputs() as outputs,
        open_models(images, orientation, terrain, None, feedback, footprints) as (sensors, ground, files),
    ):
        save = outputs.protecting(*files).text(output)
        for name, sensor in sensors.items():
            feedback.step(len(found) / len(sensors))
            # Without footprints, nothing needs the terrain's datum, nor so the geoid.
            view = view_of(
                sensor,
                ground if footprints else replace(ground, datum=sensor.datum or ground.datum),
                crs,
                name,
                feedback,
            )
            crs, outline = view.crs, _footprint(view, ground, name, feedback) if footprints else None
            centre = view.position and sensor.position and (*view.position[:2], sensor.position[2])
            found.append(Imported(name, sensor, model_name(sensor), crs, centre, outline))
        if save:
            save(orientation_text(sensors) + "\n")
        feedback.info(f"Imported the orientation of {counted(len(found), 'image')}.")
    return found


def _footprint(view: View, terrain: Terrain, name: str, feedback: Feedback) -> Array | None:
    width, height = view.size
    corners = np.array(view.outline or ((0, 0), (width, 0), (width, height), (0, height)), float)
    shares = np.arange(_POINTS_A_SIDE)[:, None] / _POINTS_A_SIDE
    col, row = np.concatenate([a + shares * (b - a) for a, b in zip(corners, np.roll(corners, -1, axis=0))]).T
    try:
        heights = find_reach(view, terrain, name).heights
    except OrthoError as error:
        feedback.warn(f"No footprint: {error}")
        return None
    hits = first_hit(view, terrain, heights, col, row, feedback.aside())[:, :2]
    hits = np.where(np.isnan(hits), np.column_stack(view.pixel_to_ground(col, row, heights.mean)), hits)
    hits = hits[np.isfinite(hits[:, 0])]
    return hits if len(hits) >= 3 else None


def project_points(
    points: Survey,
    *,
    orientation: OrientationOptions = _ORIENTATION,
    images: Sequence[PathLike] = (),
    terrain: TerrainOptions = _TERRAIN,
    datum: HeightDatum = HeightDatum.AUTO,
    z_unit: HeightUnit = HeightUnit.AUTO,
    feedback: Feedback | None = None,
) -> list[tuple[int, str, float, float]]:
    """The index, image, column and row for each point in each image that it falls in, hidden or not."""
    feedback, rows, crs = Once(feedback or Feedback()), [], points.system
    (x, y), z = points.places(crs), np.array([point.z for point in points.points])
    with open_models(images, orientation, terrain, None, feedback, bool(np.isnan(z).all())) as (sensors, ground, _):
        if not np.isnan(z).all():
            z = z * height_unit(z_unit, points.z_unit, crs, points.name, feedback)
            z = z + ground.lift_of(points.name, HeightDatum(datum).datum, crs, (crs, x, y), feedback)
            compare_with_dem(points.name, crs, (x, y, z), ground, feedback)
        z = np.where(np.isnan(z), ground.at(crs, x, y), z)
        if np.isnan(z).any():
            lacking = some_of(point.id for point, height in zip(points.points, z) if np.isnan(height))
            feedback.warn(f"{points.name}: no height is known for {lacking}, which are left out.")
        for number, (name, sensor) in enumerate(sensors.items()):
            feedback.step(number / len(sensors))
            col, row = view_of(sensor, ground, crs, name, feedback).ground_to_pixel(x, y, z)
            inside = (
                (col >= 0)
                & (col <= sensor.size[0])
                & (row >= 0)
                & (row <= sensor.size[1])
                & within(sensor.outline, col, row)
            )
            rows += [(int(index), name, float(col[index]), float(row[index])) for index in np.flatnonzero(inside)]
        if not rows:
            _explain_none(sensors, ground, crs, (x, y, z), feedback)
    unseen = len(x) - len({row[0] for row in rows})
    if unseen:
        feedback.warn(f"{points.name} has {counted(unseen, 'point')} in no image.")
    return sorted(rows)


def _explain_none(
    sensors: dict[str, Sensor], terrain: Terrain, crs: Crs, points: tuple[Array, Array, Array], feedback: Feedback
) -> None:
    """No point is in any image: say where the first image is."""
    (name, sensor), (x, y, z) = next(iter(sensors.items())), points
    if not terrain.dem and np.isfinite(z).any():
        terrain = replace(terrain, constant=float(np.nanmedian(z)))
    try:
        bounds = find_reach(view_of(sensor, terrain, crs, name, feedback), terrain, name).bounds
        feedback.warn(f"In {crs.name} {name} covers {bounds}, and the points {Bounds.around(x, y)}. Check both CRSs.")
    except OrthoError as error:
        feedback.warn(str(error))


def monoplot(
    image: PathLike,
    x: Sequence[float],
    y: Sequence[float],
    *,
    terrain: TerrainOptions,
    orientation: OrientationOptions = _ORIENTATION,
    crs: str | Crs | None = None,
    name: str = "The features",
    feedback: Feedback | None = None,
) -> tuple[Crs, Array]:
    """Rows of x, y and height in metres for places drawn on an image, where y is minus the row. NaN for no hit."""
    feedback, target = feedback or Feedback(), Crs.parse(crs, "The output CRS") if crs else None
    with open_scene(image, orientation, terrain, target, feedback) as scene:
        raw, drawn = scene.image, np.array([x, y], float)
        view = view_of(scene.sensor, scene.terrain, target, raw.name, feedback)
        reach = find_reach(view, scene.terrain, raw.name)
        if not drawn.size:
            return view.crs, np.empty((0, 3))
        col, row = drawn_to_pixels(raw, drawn[0], drawn[1], name, feedback)
        # QGIS shows a scene with an RPC warped to degrees, which can pass for pixels.
        warped = (
            scene.sensor.crs.geographic
            and share_inside(raw.size, *scene.sensor.ground_to_pixel(x, y, reach.height)) > 0.5
        )
        if warped or share_inside(raw.size, col, row) < 0.5:
            raise OrthoError(
                f"{name} is not drawn on the pixels of {raw.name}. Make a raw view of the image, and draw on that."
            )
        return view.crs, first_hit(view, scene.terrain, reach.heights, col, row, feedback)


def write_rpc(
    image: PathLike,
    output: PathLike,
    *,
    terrain: TerrainOptions,
    orientation: OrientationOptions = _ORIENTATION,
    feedback: Feedback | None = None,
) -> float:
    """Write an .RPB that stands for the image's model over the terrain's heights. Gives its largest error in pixels."""
    feedback = feedback or Feedback()
    with Outputs() as outputs, open_scene(image, orientation, terrain, None, feedback) as scene:
        save, name, ground = outputs.protecting(*scene.files).text(output), scene.image.name, scene.terrain
        view = view_of(scene.sensor, ground, None, name, feedback)
        reach = find_reach(view, ground, name)
        lon, lat = map(float, transform(view.crs, wgs84(), *reach.bounds.centre))
        lift = float(ground.geoid.shift(ground.datum, Datum.ELLIPSOID, wgs84(), lon, lat))
        feedback.info(f"An RPC takes heights above the ellipsoid, which are the terrain's {lift:+.2f} m here.")
        heights, room = reach.heights, view.position[2] - reach.heights.highest if view.position else np.inf
        if room <= 0:
            raise OrthoError(f"{name}: the terrain rises above the camera, so no RPC can stand for it.")
        margin = min(0.2 * (heights.highest - heights.lowest) + 50, 0.1 * room)
        on_earth = View(view, wgs84(), Datum.ELLIPSOID, ground.geoid, lon)
        rpc, error = fit_rpc(on_earth, heights.lowest + lift - margin, heights.highest + lift + margin, name)
        (feedback.warn if error > 0.1 else feedback.info)(f"The RPC follows the model to {error:.4f} pixels at worst.")
        if save:
            save(rpb_text(rpc))
        feedback.step(1)
    return error


def write_raw_view(image: PathLike, output: PathLike) -> None:
    """Write a VRT that QGIS shows unwarped, with x the column and y minus the row."""
    if not file_name(output).lower().endswith(".vrt"):
        raise OrthoError(f"{file_name(output)}: the name of a raw view must end in .vrt.")
    with Outputs() as outputs, Raster(os.path.abspath(image) if os.path.exists(image) else image) as raw:
        save = outputs.protecting(*raw.files).text(output)
        with gdal_errors(f"{file_name(output)} cannot be made"):
            view = gdal.Translate("", raw.dataset, format="VRT", options=["-nogcp"])
            for domain in ("RPC", "GEOLOCATION"):
                view.SetMetadata({}, domain)
            view.SetProjection("")
            view.SetGeoTransform((0, 1, 0, 0, 0, -1))
            text, view = view.GetMetadata_List("xml:VRT")[0], None
        if save:
            save(text)
