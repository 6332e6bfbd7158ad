"""Hidden ground against rays cast through the simulated town, and against shadows worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from support import EAST, NORTH, UTM, Log, Output, Photo, box, features, ramps, write_raster

from ortho_plugin import (
    Balance,
    Buildings,
    Feedback,
    GridOptions,
    HeightDatum,
    HeightUnit,
    MosaicOptions,
    OrientationOptions,
    OrthoError,
    Resampling,
    TerrainOptions,
    add_buildings,
    make_mosaic,
    make_true_orthophoto,
    rectify_differential,
    rectify_pushbroom,
    rectify_rpc,
)
from ortho_plugin.simulation import rays, site, town, town_survey

GRID = GridOptions(resolution=0.25, extent=(660010, 5610055, 660320, 5610275))


@pytest.fixture(scope="module")
def truth():
    """The solids, what is seen from straight above, and which of that each camera cannot see."""
    ground = site.terrain()
    solids = town.build(ground)
    x, y = np.meshgrid(np.arange(660010.125, 660320, 0.25), np.arange(5610274.875, 5610055, -0.25))
    top = town.cast(solids, rays.Rays(x, y, ground.at(x, y)[0], 0 * x, 0 * x))
    hidden = []
    for exposure in town_survey.FLIGHT.values():
        east, north, height = exposure.position
        upward = rays.Rays(x, y, top.z, (east - x) / (height - top.z), (north - y) / (height - top.z))
        hidden.append(town.cast(solids, upward).z > top.z + 0.01)
    return solids, top, hidden


def overlap(first, second):
    return (first & second).sum() / (first | second).sum()


def placed(sample):
    return OrientationOptions(sample.town.orientation, sample.town.camera)


@pytest.fixture(scope="module")
def covered(sample, tmp_path_factory):
    output, options = tmp_path_factory.mktemp("plain") / "o.tif", {"orientation": placed(sample), "grid": GRID}
    return [
        Output(rectify_differential(p, output, terrain=TerrainOptions(sample.town.surface), **options).output).valid
        for p in sample.town.photos
    ]


def surface_of(sample, kind):
    if kind == "roofs":
        return {"terrain": TerrainOptions(sample.dem), "buildings": Buildings(sample.town.roofs)}
    return {"terrain": TerrainOptions(sample.town.surface)}


@pytest.mark.parametrize("surface", ["surface model", "roofs"])
def test_each_photos_hidden_ground(sample, truth, covered, tmp_path, surface, record_property):
    """The roofs lack the trees, which stand east of the town."""
    options = {"orientation": placed(sample), "grid": GRID, "hidden": tmp_path / "h.tif", **surface_of(sample, surface)}
    area, found = truth[1].x < town.MIDDLE[0] + (78 if surface == "roofs" else 999), []
    for photo in sample.town.photos:
        make_true_orthophoto([photo], tmp_path / "o.tif", **options)
        found.append((Output(tmp_path / "h.tif").data[0] == 1) & area)
    expected = np.array(truth[2]) & covered & area
    figures = [overlap(np.array(found), expected), *map(overlap, found, expected)]
    record_property("intersection over union, of all and of each", np.round(figures, 3))
    assert figures[0] >= 0.97


@pytest.fixture(scope="module")
def labelled(sample, truth, tmp_path_factory):
    """The town's photos with 0 for the ground, 255 for walls, and each roof's or tree's own number."""
    folder, paths = tmp_path_factory.mktemp("labelled"), []
    for photo, exposure in zip(sample.town.photos, town_survey.FLIGHT.values()):
        hits = town.cast(truth[0], rays.descend(site.Earth(), exposure, site.terrain(), Feedback()))
        paths.append(
            write_raster(folder / photo.name, np.where(hits.normal[2] == 0, 255, hits.solid + 1).astype(np.uint8))
        )
    return paths


@pytest.mark.parametrize("surface", ["surface model", "roofs"])
def test_no_roof_appears_twice_and_no_wall_lies_on_the_ground(
    sample, truth, covered, labelled, tmp_path, surface, record_property
):
    _, top, hidden = truth
    given = surface_of(sample, surface)
    options = {
        "orientation": placed(sample),
        "grid": replace(GRID, resampling=Resampling.NEAREST),
        "mosaic": MosaicOptions(balance=Balance.NONE, feather=0),
    }
    result = make_true_orthophoto(labelled, tmp_path / "o.tif", hidden=tmp_path / "h.tif", **given, **options)
    found, expected, built = Output(result.output), top.solid + 1, top.x < town.MIDDLE[0] + 78
    far = (
        ndimage.distance_transform_edt(ndimage.maximum_filter(expected, 2) == ndimage.minimum_filter(expected, 2)) > 2.5
    )
    wrong = (found.data[0] != expected) & found.valid & built & far
    at_rim = ndimage.binary_dilation(~found.valid, np.ones((3, 3)))
    unseen = np.any(covered, axis=0) & np.all(~np.array(covered) | hidden, axis=0)
    given_hidden = Output(tmp_path / "h.tif").data[0] == 1
    plain = Output(
        make_mosaic(labelled, tmp_path / "p.tif", terrain=TerrainOptions(sample.town.surface), **options).output
    )
    ghosts = (plain.data[0] != expected) & plain.valid & built & far
    record_property(
        "wrong, without the test, overlap",
        (wrong.sum(), (wrong & ~at_rim).sum(), ghosts.sum(), overlap(given_hidden & built, unseen & built)),
    )
    assert not (wrong & ~at_rim).any() and ghosts.sum() > 5000
    # What no photo sees is slivers five pixels wide, whose edges a surface model of the same pixels cannot place.
    assert overlap(given_hidden & built, unseen & built) >= (0.97 if surface == "roofs" else 0.92)
    assert not found.valid[given_hidden].any() and found.valid[np.any(covered, axis=0) & ~given_hidden & built].all()
    assert result.hidden_share == pytest.approx(given_hidden.sum() / (given_hidden | found.valid).sum())


def test_filled_ground_has_its_true_colour(sample, truth, tmp_path):
    options = {"orientation": placed(sample), "terrain": TerrainOptions(sample.town.surface), "grid": GRID}
    found = Output(make_true_orthophoto(sample.town.photos, tmp_path / "o.tif", **options).output)
    ratio = found.data[1] / Output(sample.town.truth).at(*found.centres())[1]
    ground = ndimage.binary_erosion((truth[1].solid < 0) & found.valid, iterations=3)
    filled = ground & (np.sum(truth[2], axis=0) >= 4)
    assert filled.sum() > 3000 and np.abs(ratio[filled] - np.median(ratio[ground])).mean() < 0.035


def tower(tmp_path, height=300, cell=1):
    """A square tower on level ground at 200 m, from 100 to 140 m east of the origin."""
    heights = np.full((1400 // cell, 1400 // cell), 200, np.float32)
    heights[680 // cell : 720 // cell, 800 // cell : 840 // cell] += height
    return TerrainOptions(
        write_raster(tmp_path / "dsm.tif", heights, (EAST - 700, cell, 0, NORTH + 700, 0, -cell), UTM),
        resampling=Resampling.NEAREST,
    )


@pytest.mark.parametrize("resolution", [1, 0.05])
def test_an_obstacle_outside_the_extent_and_many_tiles_away(tmp_path, resolution):
    """From 1000 m up, the far edge at 140 m of a 300 m tower hides the ground out to 200 m."""
    extent = EAST + 190, NORTH - 5, EAST + 210, NORTH + 5
    found = Photo(tmp_path, ramps(1000, 800)).rectify(
        tower(tmp_path), more={"occlusion": True}, extent=extent, resolution=resolution
    )
    x = found.centres()[0] - EAST
    assert np.array_equal(found.valid[np.abs(x - 200) > resolution], (x > 200)[np.abs(x - 200) > resolution])


def test_a_camera_below_the_obstacle(tmp_path):
    photo = Photo(tmp_path, ramps(1000, 800), position=(EAST, NORTH, 300), angles=(0, -75, 0))
    found = photo.rectify(
        tower(tmp_path),
        more={"occlusion": True},
        extent=(EAST + 300, NORTH - 130, EAST + 600, NORTH + 130),
        resolution=1,
    )
    x, y = found.centres()
    aside = np.abs(y - NORTH) / (x - EAST)
    assert not found.valid[aside < 0.19].any() and found.valid[(aside > 0.21) & (aside < 0.3)].all()


@pytest.mark.parametrize("rectify", [rectify_rpc, rectify_pushbroom])
def test_a_satellite_looks_past_a_tower(sample, tmp_path, rectify):
    """It looks from 9° south of east, 20° off the vertical."""
    heights = np.full((500, 500), 370, np.float32)
    heights[240:260, 240:260] = 470
    dsm = write_raster(tmp_path / "dsm.tif", heights, (659750, 1, 0, 5610250, 0, -1), sample.crs)
    orientation = OrientationOptions(sample.scanner if rectify is rectify_pushbroom else None)
    grid = GridOptions(sample.crs, 0.25, (659930, 5609970, 660030, 5610030))
    found = Output(
        rectify(
            sample.scene,
            tmp_path / "o.tif",
            orientation=orientation,
            terrain=TerrainOptions(dsm, resampling=0),
            grid=grid,
            occlusion=True,
        ).output
    )
    x, y = np.array(found.centres()) - np.reshape((660000, 5610000), (2, 1, 1))
    east, north = np.tan(np.radians(20)) * np.array([np.cos(np.radians(9)), -np.sin(np.radians(9))])
    blocked = np.any(
        [np.maximum(abs(x + east * z), abs(y + north * z)) < 10 for z in np.arange(0, 100.1, 0.25)], axis=0
    )
    assert overlap(~found.valid, blocked & (np.maximum(abs(x), abs(y)) > 10)) > 0.985


def test_hills_that_are_in_view_hide_nothing(sample, tmp_path):
    options = {
        "orientation": OrientationOptions(sample.orientation, sample.camera),
        "terrain": TerrainOptions(sample.dem),
    }
    plain, tested = (
        Output(rectify_differential(sample.photos[0], tmp_path / f"{on}.tif", occlusion=on, **options).output)
        for on in (False, True)
    )
    assert np.array_equal(plain.valid, tested.valid)


def test_roofs_give_the_true_surface(sample, truth, tmp_path):
    solids, top, _ = truth
    model = Output(
        add_buildings(TerrainOptions(sample.dem), Buildings(sample.town.roofs), tmp_path / "dsm.tif", grid=GRID).output
    )
    errors = np.abs(model.data[0] - top.z)[top.x < town.MIDDLE[0] + 78]
    assert (errors > 0.01).sum() < 20 and "EGM96" in model.crs
    flat = Output(
        add_buildings(
            TerrainOptions(sample.dem), Buildings(sample.town.buildings, "HEIGHT"), tmp_path / "flat.tif"
        ).output
    )
    assert flat.geotransform == (659250, 0.5, 0, 5610600, 0, -0.5)
    for building in solids[:36]:
        assert flat.at(building.x, building.y)[0] == pytest.approx((building.eaves + building.top) / 2, abs=0.011)


def test_solids_warped_roofs_and_feet(tmp_path):
    level = write_raster(tmp_path / "dem.tif", np.full((10, 10), 100, np.float32), (0, 10, 0, 100, 0, -10), UTM)
    terrain, grid = TerrainOptions(level, datum=HeightDatum.ELLIPSOID), GridOptions(resolution=1)
    solid = (
        "MULTIPOLYGON Z (((10 10 120, 30 10 120, 30 30 120, 10 30 120, 10 10 120)), ((10 10 99, 30 10 99, 30 30 99, "
        "10 30 99, 10 10 99)), ((10 10 99, 30 10 99, 30 10 120, 10 10 120, 10 10 99)))"
    )
    gable = "POLYGON Z ((50 50 110, 70 50 110, 70 60 120, 70 70 110, 50 70 110, 50 60 120, 50 50 110))"
    model = Output(add_buildings(terrain, Buildings(features([solid, gable])), tmp_path / "a.tif", grid=grid).output)
    assert model.at([20, 9.5, 10.5, 60, 60], [20, 20, 20, 55, 67])[0] == pytest.approx([120, 100, 120, 115, 113])
    log, layer = Log(), features([box(10, 10, 30, 30), box(50, 50, 60, 60)], h=["100", None])
    again = add_buildings(
        TerrainOptions(tmp_path / "a.tif"), Buildings(layer, "h", HeightUnit.FEET), tmp_path / "b.tif", feedback=log
    )
    assert log.said("above the ellipsoid (as it records)") and log.warned("left out: 2")
    assert Output(again.output).at(20, 20)[0] > 130.4
    for buildings, message in (
        (Buildings(layer), "has no 3D roofs"),
        (Buildings(layer, "height"), "has no field 'height'"),
        (Buildings(features([box(10, 10, 30, 30)], h=["tall"]), "h"), "feature 1: h is 'tall', not a number"),
        (Buildings(features(["POLYGON Z ((1 1 9, 9 1 9, 9 9 9, 1 1 9))"])), "most roofs lie below dem.tif"),
        (Buildings(features([box(900, 900, 910, 910)], h=[9]), "h"), "No building of layer stands on dem.tif"),
    ):
        with pytest.raises(OrthoError, match=message):
            add_buildings(terrain, buildings, tmp_path / "c.tif")


def test_each_part_of_a_building_stands_on_its_own_ground(tmp_path):
    slope = np.tile(np.arange(100.5, 200, dtype=np.float32), (100, 1))
    terrain = TerrainOptions(write_raster(tmp_path / "dem.tif", slope, (0, 1, 0, 100, 0, -1), UTM))
    parts = "MULTIPOLYGON (((10 10, 20 10, 20 20, 10 20, 10 10)), ((80 10, 90 10, 90 20, 80 20, 80 10)))"
    model = Output(add_buildings(terrain, Buildings(features([parts], h=[20]), "h"), tmp_path / "dsm.gpkg").output)
    assert model.at([15, 85], [15, 15])[0] == pytest.approx([135, 205], abs=0.1)
