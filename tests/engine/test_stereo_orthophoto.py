"""Stereo-mates and the heights read from them, on photos simulated without the engine."""

import numpy as np
import pytest
from support import EAST, NORTH, UTM, Log, Output, photograph, ramps, write_csv, write_raster

from ortho_plugin import (
    GridOptions,
    MateOptions,
    OrientationOptions,
    OrthoError,
    Projection,
    Survey,
    SurveyPoint,
    TerrainOptions,
    make_stereo_mate,
    measure_parallax,
    rectify_differential,
)

ANGLES = tuple(0.9 * gon for gon in (-2.355, 4.424, -9.870))
CAMERA = EAST, NORTH, 2350


def dem_of(path, heights, half=1500, cell=4):
    steps = np.arange(-half, half, cell) + cell / 2
    values = heights(*np.meshgrid(EAST + steps, NORTH - steps)).astype(np.float32)
    return TerrainOptions(write_raster(path, values, (EAST - half, cell, 0, NORTH + half, 0, -cell), UTM))


def survey(x, y):
    return Survey("points", UTM, [SurveyPoint(str(n), *place) for n, place in enumerate(zip(np.ravel(x), np.ravel(y)))])


def oriented(folder, names, positions, angles, focal, width):
    table = write_csv(
        folder / "eo.csv", "name,x,y,z,omega,phi,kappa", [[n, *p, *angles] for n, p in zip(names, positions)]
    )
    return OrientationOptions(table, None, focal, width, UTM, curvature=False, refraction=False)


def mountain(x, y):
    """From 20 to 680 m: a third of the flying height."""
    return 350 + 330 * np.sin((x - EAST + 140) / 260 + (y - NORTH) / 900) * np.cos((y - NORTH - 70) / 700)


@pytest.fixture(scope="module")
def clerici(tmp_path_factory):
    """Clerici's photo, f 150 mm from 2000 m above the mean ground, as a strip with pixels of 0.25 m there."""
    folder, size = tmp_path_factory.mktemp("clerici"), (4000, 760)
    photo = write_raster(
        folder / "photo.tif", photograph(CAMERA, ANGLES, 8000, size, mountain, grain=0.4)[0].astype(np.uint8)
    )
    terrain, orientation = (
        dem_of(folder / "dem.tif", mountain),
        oriented(folder, ["photo.tif"], [CAMERA], ANGLES, 150, 75),
    )
    ortho = rectify_differential(
        photo, folder / "ortho.tif", orientation=orientation, terrain=terrain, grid=GridOptions(resolution=0.25)
    )
    col, row = np.meshgrid(np.linspace(150, 3850, 15), (140, 380, 620))
    z = np.full(col.shape, 350.0)
    for _ in range(20):
        x, y = ortho.sensor.pixel_to_ground(col, row, z)
        z = mountain(x, y)
    return ortho.output, terrain, x.ravel(), y.ravel()


@pytest.mark.parametrize(
    "options", [MateOptions(ratio=0.5), MateOptions(Projection.LOGARITHMIC, None, 350, 1000, 2000)]
)
def test_clericis_45_points(clerici, tmp_path, options, record_property):
    ortho, terrain, x, y = clerici
    mate = make_stereo_mate(ortho, tmp_path / "mate.tif", terrain=terrain, options=options)
    found, z = measure_parallax(ortho, mate.output, survey(x, y)), mountain(x, y)
    errors = np.array([each.height for each in found]) - z
    record_property("RMSE, range of heights", np.round([np.sqrt(np.mean(errors**2)), np.ptp(z)], 3))
    assert np.ptp(z) > 600 and np.sqrt(np.mean(errors**2)) <= 0.15
    published = 1000 * np.log(2000 / (2000 - (z - 350))) if options.base else 0.5 * (z - mate.parallax.reference)
    assert [each.parallax for each in found] == pytest.approx(published, abs=0.2)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Two photos of a 25 m building that the DEM lacks, the orthophoto of the eastern, and the roof's middle in it."""
    folder, roof = tmp_path_factory.mktemp("pair"), (EAST - 15, NORTH - 12, EAST + 15, NORTH + 12, 375)

    def ground(x, y):
        return 350 + 0.08 * (x - EAST) + 0.05 * (y - NORTH)

    cameras, names = [(EAST + east, NORTH, 2350) for east in (-600, 500)], ["west.tif", "east.tif"]
    tilts = [(0, np.degrees(np.arctan(east / 2000)), 0) for east in (-600, 500)]
    rows = [[name, *camera, *tilt] for name, camera, tilt in zip(names, cameras, tilts)]
    table = write_csv(folder / "eo.csv", "name,x,y,z,omega,phi,kappa", rows)
    for name, camera, tilt in zip(names, cameras, tilts):
        write_raster(
            folder / name, photograph(camera, tilt, 8000, (700, 500), ground, grain=0.4, roof=roof)[0].astype(np.uint8)
        )
    placing = {
        "orientation": OrientationOptions(table, None, 8000, 700, UTM, curvature=False, refraction=False),
        "terrain": dem_of(folder / "dem.tif", ground, 400),
    }
    rectify_differential(folder / "east.tif", folder / "ortho.tif", **placing, grid=GridOptions(resolution=0.25))
    return folder, placing, survey([EAST - 25 * 500 / 1975, EAST + 50, EAST + 900], [NORTH, NORTH + 30, NORTH])


@pytest.mark.parametrize("projection", Projection)
def test_a_building_that_the_dem_lacks(pair, tmp_path, projection, record_property):
    (folder, placing, points), log = pair, Log()
    mate = make_stereo_mate(
        folder / "west.tif",
        tmp_path / "m.tif",
        **placing,
        options=MateOptions(projection),
        orthophoto=folder / "ortho.tif",
        feedback=log,
    )
    roof, ground, outside = measure_parallax(folder / "ortho.tif", mate.output, points)
    record_property("error", round(roof.height - 375, 3))
    assert roof.height == pytest.approx(375, abs=0.5) and ground.height == pytest.approx(355.5, abs=0.1)
    assert np.isnan(outside.height) and "outside" in outside.reason and not log.warnings


def test_the_wrong_photo_and_the_wrong_files_are_named(pair, tmp_path):
    (folder, placing, points), log, mate = pair, Log(), tmp_path / "m.tif"
    make_stereo_mate(folder / "east.tif", mate, **placing, orthophoto=folder / "ortho.tif", feedback=log)
    assert log.warned("have no stereo base")
    west = rectify_differential(folder / "west.tif", tmp_path / "west.tif", **placing).output
    make_stereo_mate(folder / "east.tif", mate, **placing, orthophoto=west, feedback=log)
    assert log.warned("was not taken west of")
    far = write_raster(tmp_path / "far.tif", ramps(9, 9), (0, 1, 0, 9, 0, -1), UTM)
    for call, message in (
        (lambda: make_stereo_mate(folder / "east.tif", mate, **placing, orthophoto=far), "do not overlap"),
        (
            lambda: make_stereo_mate(west, mate, terrain=placing["terrain"], options=MateOptions(1)),
            "needs the flying height",
        ),
        (
            lambda: make_stereo_mate(west, mate, terrain=placing["terrain"], options=MateOptions(1, flying_height=2)),
            "not above the terrain",
        ),
        (lambda: measure_parallax(west, folder / "ortho.tif", points), "ortho.tif is not a stereo-mate"),
        (lambda: measure_parallax(mate, west, points), "m.tif is a stereo-mate, and is given as the orthophoto"),
        (lambda: measure_parallax(far, mate, points), "do not overlap"),
    ):
        with pytest.raises(OrthoError, match=message):
            call()


def test_a_fold_shows_the_upper_surface_and_high_ground_is_red_on_the_right(tmp_path):
    """A plateau of 40 m from column 1000 to 1100 moves 20 pixels east, over the ground there."""
    place, heights = (EAST + 0.3, 1, 0, NORTH, 0, -1), np.zeros((20, 1300), np.float32)
    heights[:, 1000:1100] = 40
    terrain = TerrainOptions(write_raster(tmp_path / "dem.tif", heights, place, UTM))
    ortho = write_raster(tmp_path / "o.tif", ramps(1300, 20)[0], place, UTM)
    mate = Output(
        make_stereo_mate(
            ortho,
            tmp_path / "m.tif",
            terrain=terrain,
            options=MateOptions(ratio=0.5, reference_height=0),
            anaglyph=tmp_path / "a.tif",
        ).output
    )
    x = EAST + 0.8 + np.array([500, 1030, 1110, 1118, 1125])
    assert mate.at(x, NORTH - 5 + 0 * x)[0] == pytest.approx([500.5, 1010.5, 1090.5, 1098.5, 1125.5], abs=0.02)
    red, green, blue = Output(tmp_path / "a.tif").at(x, NORTH - 5 + 0 * x)
    assert (green == blue).all() and red[0] == green[0] and (red[1:4] < green[1:4]).all()


def test_water_and_stripes_get_a_reason(tmp_path):
    place, grey = (EAST, 1, 0, NORTH, 0, -1), np.full((200, 400), 90.0)
    grey[100:] += 40 * np.sin(np.arange(400) / 2) * np.sin(np.arange(100) / 2)[:, None]
    ortho = write_raster(tmp_path / "o.tif", grey.astype(np.uint8), place, UTM)
    mate = make_stereo_mate(ortho, tmp_path / "m.tif", terrain=TerrainOptions(height=10)).output
    water, stripes = measure_parallax(ortho, mate, survey([EAST + 200] * 2, [NORTH - 50, NORTH - 150]))
    assert "too little texture" in water.reason and "repeats" in stripes.reason


@pytest.mark.parametrize(("name", "grid"), [("m.tif", GridOptions(cog=True)), ("m.png", GridOptions())])
def test_a_mate_keeps_its_record_in_other_formats(pair, tmp_path, name, grid):
    (folder, placing, points), log = pair, Log()
    mate = make_stereo_mate(folder / "west.tif", tmp_path / name, **placing, orthophoto=folder / "ortho.tif", grid=grid)
    roof = measure_parallax(folder / "ortho.tif", mate.output, points, feedback=log)[0]
    assert roof.height == pytest.approx(375, abs=0.2) and log.said("intersection of the two rays")


def test_another_terrain_of_the_same_name_is_noticed(pair, tmp_path):
    (folder, placing, points), log = pair, Log()
    other = {**placing, "terrain": dem_of(tmp_path / "dem.tif", lambda x, y: 360 + 0 * x, 400)}
    mate = make_stereo_mate(
        folder / "west.tif", tmp_path / "m.tif", **other, orthophoto=folder / "ortho.tif", feedback=log
    )
    assert log.warned("ortho.tif was made on another terrain model")
    measure_parallax(folder / "ortho.tif", mate.output, points, feedback=log)
    assert log.warned("from the parallax alone")


def test_a_base_alone_and_an_impossible_reference(pair, tmp_path):
    folder, placing, _ = pair

    def mate(**options):
        grid = GridOptions(resolution=2)
        return make_stereo_mate(
            folder / "west.tif", tmp_path / "m.tif", **placing, options=MateOptions(**options), grid=grid
        )

    assert mate(base=800, reference_height=350).parallax.ratio == pytest.approx(0.4)
    with pytest.raises(OrthoError, match="must be below the camera, at 2350 m"):
        mate(reference_height=3000)
