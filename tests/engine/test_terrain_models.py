"""Bare earth against the simulated ground, and gridding against GDAL's contours and scipy's triangles."""

import numpy as np
import pytest
from osgeo import gdal, ogr
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from support import EAST, NORTH, UTM, Log, Output, box, features, hills, reproject, write_raster

from ortho_plugin import (
    BareEarthOptions,
    GridOptions,
    HeightDatum,
    HeightLayer,
    HeightUnit,
    OrthoError,
    TerrainOptions,
    bare_earth,
    build_terrain,
)


def rms(errors):
    return float(np.sqrt(np.mean(errors**2)))


@pytest.fixture(scope="module")
def coarser(sample, tmp_path_factory):
    """The town's surface at 0.5 m."""
    path = tmp_path_factory.mktemp("dsm") / "dsm.tif"
    gdal.Translate(str(path), str(sample.town.surface), xRes=0.5, yRes=0.5, resampleAlg="average")
    return path


@pytest.mark.parametrize(("towns", "height"), [(True, None), (False, 17)])
def test_the_town_and_the_forest_come_off(sample, coarser, tmp_path, towns, height, record_property):
    options = BareEarthOptions(sample.town.forest, forest_height=height, towns=sample.town.outline if towns else None)
    found, surface = (
        Output(bare_earth(TerrainOptions(coarser), tmp_path / "dtm.tif", options=options).output),
        Output(coarser).data[0],
    )
    x, y = found.centres()
    truth = Output(sample.dem).at(x, y)[0]
    errors, covered, wood = found.data[0] - truth, surface - truth > 0.05, np.hypot(x - 660272, y - 5610123) < 36
    figures = rms(errors), rms(errors[covered & ~wood]), rms(errors[covered & wood])
    record_property("RMSE of all, under buildings and under the forest", np.round(figures, 3))
    assert max(figures) < 0.5 and np.abs(errors).max() < 2
    clear = ~ndimage.binary_dilation(covered | wood, iterations=6)
    assert (found.data[0] == surface)[clear].mean() > (0.995 if towns else 0.99999)


def test_open_hills_and_real_mountains_are_unchanged(sample, data, tmp_path):
    for dem, least in ((sample.dem, 1), (data / "aerial" / "dem.tif", 0.999)):
        found, given = Output(bare_earth(TerrainOptions(dem), tmp_path / "dtm.tif").output), Output(dem)
        assert found.geotransform == pytest.approx(given.geotransform) and np.array_equal(found.valid, given.valid)
        assert (found.data == given.data)[0, given.valid].mean() >= least


def test_spikes_and_pits_go_and_cliffs_voids_and_tile_edges_stay(tmp_path):
    rows, cols = np.indices((120, 1100))
    ground = np.float32(0.3 * cols + 25 * (rows > 90))
    surface = ground.copy()
    surface[20, 30], surface[40, 50], surface[30:60, 1010:1040], surface[60:70, 200:220] = 500, -300, 340, np.nan
    dsm = write_raster(tmp_path / "dsm.tif", surface, (EAST, 1, 0, NORTH, 0, -1), UTM)
    found = Output(bare_earth(TerrainOptions(dsm), tmp_path / "dtm.tif").output)
    assert (
        np.array_equal(found.valid, np.isfinite(surface)) and np.abs(found.data[0] - ground)[found.valid].max() < 0.01
    )


def test_a_wide_forest_on_hills_with_a_clearing(tmp_path):
    x, y = np.meshgrid(EAST + np.arange(1, 800, 2), NORTH - np.arange(1, 600, 2))
    ground = 100 + (hills(x, y) - 200) / 3
    wood = (
        (np.abs(x - EAST - 400) < 300)
        & (np.abs(y - NORTH + 300) < 200)
        & (np.hypot(x - EAST - 400, y - NORTH + 300) > 9)
    )
    dsm = write_raster(tmp_path / "dsm.tif", np.float32(ground + 22 * wood), (EAST, 2, 0, NORTH, 0, -2), UTM)
    forests, log = features([box(EAST + 100, NORTH - 500, EAST + 700, NORTH - 100)], trees=[22]), Log()
    for field in ("", "trees"):
        found = Output(
            bare_earth(
                TerrainOptions(dsm), tmp_path / "dtm.tif", options=BareEarthOptions(forests, field), feedback=log
            ).output
        )
        assert rms((found.data[0] - ground)[wood]) < 0.25
    assert log.said("heights read at the forests' rims are 22.")
    with pytest.raises(OrthoError, match="No town polygon lies on"):
        bare_earth(
            TerrainOptions(dsm), tmp_path / "dtm.tif", options=BareEarthOptions(towns=features([box(0, 0, 1, 1)]))
        )


def test_contours_of_the_aerial_dem_rebuild_it(data, tmp_path, record_property):
    truth, path = Output(data / "aerial" / "dem.tif"), tmp_path / "contours.gpkg"
    file = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = file.CreateLayer("contours", truth.dataset.GetSpatialRef())
    layer.CreateField(ogr.FieldDefn("ELEV", ogr.OFTReal))
    layer.StartTransaction()
    gdal.ContourGenerate(truth.dataset.GetRasterBand(1), 20, 0, [], 0, 0, layer, -1, 0)
    layer.CommitTransaction()
    vertices = np.array([(*point[:2], line["ELEV"]) for line in layer for point in line.GetGeometryRef().GetPoints()])
    layer = file = None
    left, size, _, top, _, _ = truth.geotransform
    extent = left, top - size * truth.valid.shape[0], left + size * truth.valid.shape[1], top
    found = Output(
        build_terrain(
            tmp_path / "dem.tif", contours=HeightLayer(path), grid=GridOptions(resolution=size, extent=extent)
        ).output
    )
    middle, (x, y) = vertices[:, :2].mean(axis=0), truth.centres()
    plain = LinearNDInterpolator(vertices[:, :2] - middle, vertices[:, 2])(x - middle[0], y - middle[1])
    both = found.valid & truth.valid & np.isfinite(plain)
    errors = [rms((each - truth.data[0])[both]) for each in (found.data[0], plain)]
    terraces = [np.mean(np.abs((each[both] + 10) % 20 - 10) < 0.25) for each in (found.data[0], plain, truth.data[0])]
    record_property(
        "RMSE, ours and of triangles; share at a contour's height, also in the truth", np.round([*errors, *terraces], 3)
    )
    assert errors[0] < 0.8 * errors[1] and terraces[0] < 2 * terraces[2] < terraces[1]


def bank(x, y):
    """A slope with a 6 m bank that runs askew."""
    return 100 + 0.05 * y + np.clip((x - 0.3 * y - 80) * 1.5, 0, 6)


def point_layer(x, y, z, **more):
    return HeightLayer(features([f"POINT Z ({a} {b} {c})" for a, b, c in zip(x, y, z)], **{"name": "points", **more}))


def line_layer(lines, name):
    texts = [", ".join(" ".join(map(str, point)) for point in line) for line in lines]
    return HeightLayer(features([f"LINESTRING Z ({text})" for text in texts], name=name))


BREAKS = [[(start + 0.3 * y, y, bank(start + 0.3 * y, y)) for y in (0, 200)] for start in (80, 84)]


def contours_of_the_bank():
    lines = []
    for level in range(101, 116):
        y = np.linspace(0, 200, 201)
        flat, raised = (level - 100) / 0.05, (level - 106) / 0.05
        on_bank = (y < flat) & (y > raised)
        line = [(0, flat)] * (flat <= 200) + [
            (80 + 0.3 * v + (level - 100 - 0.05 * v) / 1.5, v) for v in y[(y <= flat) & (y >= raised)][::-1]
        ]
        lines += [[(*point, level) for point in line + [(240, raised)] * (raised >= 0)]] * bool(on_bank.any())
    return lines


@pytest.mark.parametrize("source", ["points", "contours"])
def test_break_lines_stay_sharp(tmp_path, source):
    x, y = np.random.default_rng(0).uniform(0, (240, 200), (150, 2)).T
    given = (
        {"points": point_layer(x, y, bank(x, y))}
        if source == "points"
        else {"contours": line_layer(contours_of_the_bank(), "contours")}
    )
    model = build_terrain(
        tmp_path / "dem.tif", **given, breaklines=line_layer(BREAKS, "breaks"), grid=GridOptions(resolution=1)
    )
    found = Output(model.output)
    x, y = found.centres()
    errors, aside = np.abs(found.data[0] - bank(x, y)), np.abs(np.abs(x - 0.3 * y - 82) - 2)
    inner = found.valid & (np.abs(y - 100) < 75)
    assert errors[inner].max() < 1.1 and np.percentile(errors[inner & (aside > 1.5)], 99) < 0.15
    assert np.abs(found.data[0] - 100 - 0.05 * y)[inner & (np.abs(x - 0.3 * y - 80) < 0.4)].max() < 0.03
    assert not any(offset.is_significant for offset in model.offsets)


def test_sources_that_disagree_are_named(tmp_path):
    x, y = np.random.default_rng(0).uniform(0, (240, 200), (60, 2)).T
    log = Log()
    model = build_terrain(
        tmp_path / "dem.tif",
        points=point_layer(x, y, bank(x, y) + 1.4),
        contours=line_layer(contours_of_the_bank(), "contours"),
        feedback=log,
    )
    assert model.offsets[0].median == pytest.approx(1.4, abs=0.05) and log.warned("points lies 1.40 m above contours")


def test_points_in_degrees_with_heights_in_feet(tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 200, (2, 50))
    lon, lat = reproject(UTM, "EPSG:4326", EAST + x, NORTH + y)
    layer = features(
        [f"POINT ({a} {b})" for a, b in zip(lon, lat)], "EPSG:4326", ft=[None, *((100 + 0.1 * x[1:]) / 0.3048)]
    )
    log = Log()
    found = Output(
        build_terrain(tmp_path / "dem.tif", points=HeightLayer(layer, "ft", HeightUnit.FEET), feedback=log).output
    )
    assert "UTM zone 33N" in found.crs and log.warned("1 feature without a usable height")
    assert np.abs(found.data[0] - 100 - 0.1 * (found.centres()[0] - EAST))[found.valid].max() < 1e-3
    for given, message in (
        ({}, "Points, contours or break lines are needed"),
        ({"points": HeightLayer(layer)}, "has no Z. Choose its height field, from: ft"),
        ({"points": HeightLayer(features([], "EPSG:4326"))}, "layer holds no points"),
        ({"contours": HeightLayer(layer, "ft")}, "holds points, and should hold lines"),
        ({"points": point_layer([0, 1, 2], [0, 1, 2], [5, 5, 6])}, "lie on one line"),
        ({"contours": line_layer(BREAKS, "c"), "grid": GridOptions(resolution=0.01)}, "may have 40 million cells"),
    ):
        with pytest.raises(OrthoError, match=message):
            build_terrain(tmp_path / "other.tif", **given)


def test_a_stray_point_does_not_coarsen_the_cells(tmp_path):
    x, y = np.c_[np.random.default_rng(0).uniform(0, 100, (2, 2500)), (900, 900)]
    assert build_terrain(tmp_path / "dem.tif", points=point_layer(x, y, 0.1 * x)).grid.resolution <= 2


def test_a_negative_tree_height_is_refused():
    with pytest.raises(OrthoError, match="tree height must be greater than zero"):
        BareEarthOptions(forest_height=-5)


@pytest.mark.parametrize(("datum", "recorded"), [(0, None), (HeightDatum.ELLIPSOID, "ellipsoid")])
def test_an_assumed_datum_is_not_recorded(tmp_path, datum, recorded):
    dsm = write_raster(tmp_path / "dsm.tif", np.ones((9, 9), np.float32), (EAST, 1, 0, NORTH, 0, -1), UTM)
    found = Output(bare_earth(TerrainOptions(dsm, datum=datum), tmp_path / "dtm.tif").output)
    assert found.dataset.GetMetadataItem("ORTHO_HEIGHT_DATUM") == recorded
