"""DEMs, datums, units and coordinate systems: the same ground must give the same image however it is described."""

import numpy as np
import pytest
from osgeo import gdal
from support import (
    EAST,
    NORTH,
    UTM,
    Log,
    Output,
    Photo,
    check_geometry,
    hill_dem,
    hills,
    ramps,
    reproject,
    write_csv,
    write_raster,
)

from ortho_plugin import HeightDatum, HeightUnit, OrthoError, Resampling, TerrainOptions, Voids
from ortho_plugin.terrain import geoid

FOOT = 1200 / 3937
CORNER = (EAST - 800, 10, 0, NORTH + 800, 0, -10)


@pytest.fixture
def photo(tmp_path):
    return Photo(tmp_path, ramps(500, 400), angles=(4, -3, 30))


@pytest.fixture
def dem(tmp_path):
    return Output(hill_dem(tmp_path / "dem.tif"))


def check(photo, heights, limit=0.05):
    check_geometry(photo.output, photo.size, lambda x, y: photo.project(x, y, heights(x, y)), limit)


def test_no_terrain_is_an_error(photo):
    with pytest.raises(OrthoError, match="Give a DEM, or a constant height"):
        photo.run(TerrainOptions())
    photo.run(TerrainOptions(height=0))
    check(photo, lambda x, y: 0)


@pytest.mark.parametrize(("crs", "cell"), [("EPSG:4326", 1e-4), ("EPSG:32634", 8), ("EPSG:3035", 0.4)])
def test_a_dem_in_another_crs(photo, tmp_path, crs, cell):
    count = int(0.016 / cell if cell < 0.01 else 900 / cell)
    x, y = reproject(UTM, crs, EAST + 50, NORTH + 70)
    steps = (np.arange(count) - count / 2 + 0.5) * cell
    heights = hills(*np.meshgrid(EAST + steps * 900 / (count * cell), NORTH - steps * 900 / (count * cell)))
    corner = float(x - count / 2 * cell), cell, 0, float(y + count / 2 * cell), 0, -cell
    path = write_raster(tmp_path / "other.tif", heights.astype(np.float32), corner, crs, options=["COMPRESS=LZW"])
    photo.run(TerrainOptions(path))
    check(photo, lambda x, y: Output(path).at(*reproject(UTM, crs, x, y))[0])


def test_south_up_and_rotated_dems(photo, dem, tmp_path):
    for data, corner in (
        (dem.data[0, ::-1], (EAST - 800, 10, 0, NORTH - 800, 0, 10)),
        (dem.data[0].T, (EAST - 800, 0, 10, NORTH + 800, -10, 0)),
    ):
        photo.run(TerrainOptions(write_raster(tmp_path / "turned.tif", data, corner, UTM)))
        check(photo, lambda x, y: dem.at(x, y)[0])


def test_scale_offset_and_units(photo, dem, tmp_path):
    def scaled(dataset):
        dataset.GetRasterBand(1).SetScale(0.01)
        dataset.GetRasterBand(1).SetOffset(100)

    feet, log = dem.data / FOOT, Log()
    cases = [
        TerrainOptions(
            write_raster(
                tmp_path / "a.tif", np.rint((dem.data - 100) * 100).astype(np.uint16), CORNER, UTM, change=scaled
            )
        ),
        TerrainOptions(write_raster(tmp_path / "b.tif", feet, CORNER, UTM), z_unit=HeightUnit.US_FEET),
        TerrainOptions(write_raster(tmp_path / "c.tif", feet, CORNER, UTM + "+6360")),
        TerrainOptions(
            write_raster(tmp_path / "d.tif", feet, CORNER, UTM, change=lambda d: d.GetRasterBand(1).SetUnitType("ft"))
        ),
        TerrainOptions(write_raster(tmp_path / "e.tif", dem.data, CORNER)),
        TerrainOptions(write_raster(tmp_path / "f.tif", dem.data, CORNER, "EPSG:32601"), crs=UTM),
    ]
    for terrain in cases:
        photo.run(terrain, feedback=log)
        check(photo, lambda x, y: dem.at(x, y)[0])
    assert log.said("c.tif: heights are in US survey feet (as the file says)")
    assert log.warned("e.tif has no CRS")


@pytest.mark.parametrize(("method", "theirs"), [(Resampling.NEAREST, "near"), (Resampling.CUBIC, "cubic")])
def test_dem_interpolation_agrees_with_gdal(photo, dem, method, theirs):
    output = photo.rectify(TerrainOptions(photo.folder / "dem.tif", resampling=method), resolution=1)
    x, y = output.centres()
    bounds = x.min() - 0.5, y.min() - 0.5, x.max() + 0.5, y.max() + 0.5
    heights = gdal.Warp(
        "", dem.dataset, format="MEM", outputBounds=bounds, xRes=1, yRes=1, resampleAlg=theirs
    ).ReadAsArray()
    check_geometry(photo.output, photo.size, lambda x, y: photo.project(x, y, heights), margin=0)


@pytest.fixture
def holed(dem, tmp_path):
    """A void of 100 m square, marked with a value that the file does not declare."""
    data = dem.data.copy()
    data[0, 70:80, 80:90] = -9999
    return write_raster(tmp_path / "holed.tif", data, CORNER, UTM)


def in_hole(output):
    x, y = output.centres()
    return (x > EAST) & (x < EAST + 100) & (y > NORTH) & (y < NORTH + 100)


def test_voids_are_left_empty_and_reported(photo, dem, holed):
    whole, log = photo.rectify(TerrainOptions(photo.folder / "dem.tif")), Log()
    result = photo.run(TerrainOptions(holed), feedback=log)
    assert np.array_equal(Output(result.output).valid, whole.valid & ~in_hole(whole))
    assert result.void_share == pytest.approx(in_hole(whole).sum() / whole.valid.sum(), rel=0.1)
    assert log.warned("holed.tif has no height for")


def test_voids_are_filled(photo, dem, holed):
    whole = photo.rectify(TerrainOptions(photo.folder / "dem.tif"))
    hole = in_hole(whole)
    interpolated = photo.rectify(TerrainOptions(holed, voids=Voids.INTERPOLATE))
    assert np.array_equal(interpolated.valid, whole.valid)
    assert np.abs(interpolated.data - whole.data)[:, hole].max() < 1.5
    constant = photo.rectify(TerrainOptions(holed, height=50, voids=Voids.USE_HEIGHT))
    hole = in_hole(constant)
    assert np.abs(constant.data - photo.project(*constant.centres(), 50))[:, hole].max() < 0.05
    with pytest.raises(OrthoError, match="none is given"):
        photo.run(TerrainOptions(holed, voids=Voids.USE_HEIGHT))


def test_a_dem_that_covers_a_part(photo, tmp_path):
    half = write_raster(
        tmp_path / "half.tif", np.full((800, 425), 200, np.float32), (EAST - 800, 2, 0, NORTH + 800, 0, -2), UTM
    )
    whole = photo.rectify()
    result = photo.run(TerrainOptions(half))
    assert result.grid.bounds.xmax == EAST + 50
    assert result.void_share == pytest.approx(1 - Output(result.output).valid.sum() / whole.valid.sum(), abs=0.01)
    photo.run(TerrainOptions(half, voids=Voids.INTERPOLATE))
    check(photo, lambda x, y: 200)


def test_a_view_of_the_horizon_ends_with_the_dem(tmp_path, dem):
    photo, log = Photo(tmp_path, ramps(400, 300), (EAST, NORTH - 700, 400), (85, 0, 0)), Log()
    result = photo.run(TerrainOptions(tmp_path / "dem.tif"), resolution=1, feedback=log)
    check(photo, lambda x, y: dem.at(x, y)[0])
    assert log.warned("far beyond dem.tif") and result.void_share < 0.05


def test_a_dem_elsewhere_gives_both_extents(photo, dem, tmp_path):
    far = write_raster(tmp_path / "far.tif", dem.data, (EAST + 9000, *CORNER[1:]), UTM)
    for voids in Voids:
        with pytest.raises(OrthoError, match=r"far\.tif has no heights under photo\.tif.*covers x 49.*DEM x 509000"):
            photo.run(TerrainOptions(far, height=1, voids=voids))


def test_unusable_dems(photo, dem, tmp_path):
    for path, message in (
        (write_raster(tmp_path / "a.tif", dem.data), "a.tif is not georeferenced"),
        (write_raster(tmp_path / "b.tif", dem.data * np.nan, CORNER, UTM), "b.tif holds no heights"),
        (
            write_raster(tmp_path / "c.tif", np.ones((3, 9, 9), np.uint8), CORNER, UTM, options=["PHOTOMETRIC=RGB"]),
            "colour image",
        ),
        (
            write_raster(tmp_path / "d.tif", dem.data + 2000, CORNER, UTM),
            "camera is at 1200.0 m, but the ground below it at 2200",
        ),
    ):
        with pytest.raises(OrthoError, match=message):
            photo.run(TerrainOptions(path))


def test_the_geoid_is_applied_point_by_point(photo, dem, tmp_path):
    slope = np.array([[20, 60], [20, 60]], np.float32)
    grid = write_raster(tmp_path / "geoid.tif", slope, (EAST - 2000, 2000, 0, NORTH + 2000, 0, -2000), UTM)
    for camera, ground, sign in ((1, 2, 1), (2, 1, -1), (0, 1, 0), (1, 1, 0)):
        terrain = TerrainOptions(tmp_path / "dem.tif", datum=HeightDatum(ground), geoid=grid)
        photo.run(terrain, orientation=photo.orientation(datum=HeightDatum(camera)))
        check(photo, lambda x, y, sign=sign: dem.at(x, y)[0] + sign * (40 + (x - EAST) / 50))


def test_a_declared_geoid_comes_from_proj(photo, dem, tmp_path):
    declared, log = write_raster(tmp_path / "egm96.tif", dem.data, CORNER, UTM + "+5773"), Log()
    photo.run(TerrainOptions(declared), orientation=photo.orientation(datum=HeightDatum.ELLIPSOID), feedback=log)
    grid = Output("/usr/share/proj/egm96_15.gtx")
    check(photo, lambda x, y: dem.at(x, y)[0] + grid.at(*reproject(UTM, "EPSG:4326", x, y))[0])
    assert not log.warnings
    photo.run(
        TerrainOptions(tmp_path / "dem.tif"), orientation=photo.orientation(datum=HeightDatum.ELLIPSOID), feedback=log
    )
    assert log.warned("so EGM96 is used")


def test_a_missing_geoid_is_never_a_silent_zero(photo, tmp_path, monkeypatch):
    ellipsoidal = photo.orientation(datum=HeightDatum.ELLIPSOID)
    elsewhere = write_raster(tmp_path / "france.tif", np.full((2, 2), 50.0), (0, 1, 0, 48, 0, -1), "EPSG:4326")
    with pytest.raises(OrthoError, match=r"france\.tif does not cover"):
        photo.run(TerrainOptions(height=200, geoid=elsewhere), orientation=ellipsoidal)
    monkeypatch.setattr(geoid, "_EGM96", "EPSG:4326+3855")  # a grid that Debian does not ship
    with pytest.raises(OrthoError, match="PROJ has no geoid grid here"):
        photo.run(orientation=ellipsoidal)
    assert photo.run(orientation=photo.orientation(curvature=True)).sensor.geoid_height == 0


@pytest.mark.parametrize(
    ("crs", "lon", "lat"),
    [
        ("EPSG:3879", 25.4, 60.2),
        ("EPSG:2180", 22.5, 52),
        ("EPSG:2053", 29.5, -26),
        ("EPSG:2251", -86, 46.3),
        ("EPSG:3857", 15, 60),
        ("EPSG:3460", 179.9999, -17),
        ("EPSG:27572", 5, 46),
    ],
)
def test_the_ground_result_does_not_depend_on_the_crs(tmp_path, crs, lon, lat):
    """Roll, pitch and yaw count from true north, so the same three describe one photo in any CRS."""
    photo = Photo(tmp_path, ramps(300, 200))
    header = "name,x,y,z [m],roll,pitch,yaw"

    def rectify(position_crs, target):
        write_csv(
            photo.table,
            header,
            [["photo", *map(float, reproject("EPSG:4326", position_crs, lon, lat)), 1200, 2, 5, 40]],
        )
        return photo.rectify(orientation=photo.orientation(crs=position_crs, curvature=True), crs=target)

    plain = rectify("EPSG:4326", None)
    assert "UTM zone" in plain.crs
    plain.data[:, [0, -1]] = plain.data[:, :, [0, -1]] = np.nan  # nothing to interpolate with beyond these
    for position_crs, target in ((crs, None), ("EPSG:4326", crs), (crs, "EPSG:4326")):
        output = rectify(position_crs, target)
        assert output.valid.mean() > 0.4
        x, y = (values[output.valid][::50] for values in output.centres())
        difference = plain.at(*reproject(output.crs, plain.crs, x, y)) - output.data[:, output.valid][:, ::50]
        assert np.isfinite(difference).mean() > 0.9
        assert np.nanmax(np.abs(difference)) < 0.05


def test_a_global_dem_across_180_degrees(tmp_path):
    photo = Photo(tmp_path, ramps(300, 200))
    write_csv(photo.table, "name,lon,lat,z,omega,phi,kappa", [["photo", 180, -17, 1200, 0, 0, 0]])
    world = write_raster(tmp_path / "world.tif", np.full((180, 360), 200.0), (-180, 1, 0, 90, 0, -1), "EPSG:4326")
    level = photo.rectify(orientation=photo.orientation(crs=None))
    for crs in (None, "EPSG:4326"):
        output = photo.rectify(TerrainOptions(world), orientation=photo.orientation(crs=None), crs=crs)
        assert output.valid.sum() == pytest.approx(level.valid.sum(), rel=0.06)
        assert output.valid.mean() > 0.9


def test_a_local_site_grid(photo, dem, tmp_path):
    site = 'LOCAL_CS["Quarry",UNIT["metre",1]]'
    photo.run(
        TerrainOptions(write_raster(tmp_path / "site.tif", dem.data, CORNER, site)),
        orientation=photo.orientation(crs=None, curvature=True),
    )
    check(photo, lambda x, y: dem.at(x, y)[0])


@pytest.mark.skipif(int(gdal.VersionInfo()) < 3030000, reason="GDAL tells of a ballpark shift from 3.3")
def test_an_unknown_datum_shift_is_said(photo):
    log = Log()
    photo.run(crs="+proj=utm +zone=33 +ellps=bessel", feedback=log)
    assert log.warned("PROJ knows no datum shift")
