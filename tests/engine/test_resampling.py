"""Pixel values: kernels, types, empty pixels and antialiasing."""

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage
from support import EAST, NORTH, Log, Output, Photo, check_geometry, hill_dem, ramps, write_raster

from ortho_plugin import Resampling, TerrainOptions
from ortho_plugin.raster.kernels import Kernel
from ortho_plugin.raster.reader import Raster
from ortho_plugin.raster.sampling import Positions, Sampler

RANDOM = np.random.default_rng(0)
TURNED = (3, -2, 25)


def sample(path, col, row, kernel, dtype=None):
    with Raster(path) as raster:
        positions = Positions.of(np.atleast_1d(col), np.atleast_1d(row), raster.size)
        return Sampler(raster, kernel, np.dtype(dtype or raster.layout.dtype)).at(positions)


@pytest.mark.parametrize(("method", "expected"), [(0, 83), (1, 83.48), (2, 83.29375)])
def test_published_example(tmp_path, method, expected):
    """Múgica's, at (221.3, 1032.6) with centres on whole numbers and y upward."""
    values = np.array([[83, 84, 88, 90], [83, 83, 85, 88], [82, 83, 84, 86], [81, 82, 83, 84]], np.float32)
    path = write_raster(tmp_path / "a.tif", values)
    assert sample(path, 221.3 - 219.5, 1034.5 - 1032.6, Kernel(Resampling(method))).data[0, 0] == pytest.approx(
        expected, abs=1e-4
    )


def test_cubic_weights():
    assert Kernel().weights(np.array(0.3)) == pytest.approx([-0.0735, 0.8155, 0.2895, -0.0315])
    assert Kernel(a=1).weights(np.array(0.5)) == pytest.approx([-0.125, 0.625, 0.625, -0.125])


@pytest.mark.parametrize("kernel", [Kernel(Resampling.BILINEAR), Kernel(a=0), Kernel(), Kernel(a=1)])
def test_packed_bytes_are_within_a_grey_level_of_floats(tmp_path, kernel):
    data = RANDOM.integers(0, 256, (7, 80, 80)).astype(np.uint8)
    data[:, :40] = 255 * (data[:, :40] > 127)
    path, places = write_raster(tmp_path / "a.tif", data), RANDOM.uniform(0, 79.99, (2, 200000))
    error = sample(path, *places, kernel).data - sample(path, *places, kernel, np.float32).data.clip(0, 255)
    assert np.abs(np.rint(error)).max() <= 1
    assert abs(error.mean()) < 0.02


@pytest.mark.parametrize(("method", "theirs"), [(0, "near"), (1, "bilinear"), (2, "cubic")])
def test_values_agree_with_gdalwarp(tmp_path, method, theirs):
    data = RANDOM.uniform(0, 100, (60, 80)).astype(np.float32)
    photo = Photo(tmp_path, data, geotransform=(EAST - 40, 1, 0, NORTH + 30, 0, -1))
    extent = EAST - 30.13, NORTH - 20.27, EAST + 29.87, NORTH + 19.73
    ours = photo.rectify(resampling=method, extent=extent, resolution=0.4)
    warped = gdal.Warp("", str(photo.path), format="MEM", outputBounds=extent, xRes=0.4, yRes=0.4, resampleAlg=theirs)
    assert np.abs(ours.data[0] - warped.ReadAsArray()).max() < 0.01


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "uint32", "int32", "float32", "float64"])
@pytest.mark.parametrize("bands", [1, 3, 5])
def test_an_untilted_photo_of_level_ground_keeps_its_values(tmp_path, dtype, bands):
    limits = np.iinfo(dtype) if dtype[0] != "f" else np.iinfo(np.int32)
    data = RANDOM.integers(limits.min, limits.max, (bands, 40, 60), endpoint=True).astype(dtype)
    output = Photo(tmp_path, data).rectify()
    assert output.geotransform == (EAST - 30, 1, 0, NORTH + 20, 0, -1)
    assert output.data.dtype == dtype
    assert output.valid.all()
    assert np.array_equal(output.data, data)


def test_signed_bytes(tmp_path):
    data = RANDOM.integers(-128, 128, (20, 30)).astype(np.int8)
    old = not hasattr(gdal, "GDT_Int8")
    photo = Photo(tmp_path, data.view(np.uint8) if old else data, options=["PIXELTYPE=SIGNEDBYTE"] if old else [])
    output = photo.rectify(resampling=1, extent=(EAST - 14.5, NORTH - 10, EAST + 14.5, NORTH + 10))
    assert np.abs(output.data[0].view(np.int8) - (data[:, 1:] / 2 + data[:, :-1] / 2)).max() <= 0.5


def test_many_bands(tmp_path):
    data = np.broadcast_to(np.arange(200, dtype=np.uint16)[:, None, None], (200, 150, 160))
    output = Photo(tmp_path, data, angles=TURNED).rectify()
    assert (output.data[:, output.valid] == np.arange(200)[:, None]).all()


def test_cubic_overshoot_is_clipped_and_never_becomes_nodata(tmp_path):
    data = np.where(np.indices((40, 60)).sum(axis=0) // 5 % 2, 65535, 1).astype(np.uint16)
    cubic = Photo(tmp_path, data, angles=TURNED, nodata=0).rectify(max_error=0)
    values = Photo(tmp_path, data.astype(np.float32), angles=TURNED).rectify(max_error=0).data
    assert np.nanmin(values) < -1000
    assert np.array_equal(cubic.data[0] > 0, cubic.valid)
    assert np.abs(cubic.data - values.clip(1, 65535))[:, ndimage.binary_erosion(cubic.valid, iterations=4)].max() <= 1


def add_mask(dataset):
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(255 * (dataset.GetRasterBand(1).ReadAsArray() == 200))


@pytest.mark.parametrize("resolution", [0.7, 3])
@pytest.mark.parametrize("kind", ["nodata", "alpha", "mask", "nan", "signed", "masked png"])
def test_empty_pixels_do_not_bleed(tmp_path, kind, resolution):
    hole = np.zeros((120, 1100), bool)
    hole[30:90, 300:700] = True
    dtype, fill = {"nan": (np.float32, np.nan), "signed": (np.int16, -9999)}.get(kind, (np.uint8, 0))
    data = np.where(hole, fill, np.full((3, *hole.shape), 200)).astype(dtype)
    settings = {"nodata": {"nodata": 0}, "signed": {"nodata": -9999}, "mask": {"change": add_mask}}.get(kind, {})
    if kind == "alpha":
        data, settings = (
            np.concatenate([data, 255 * ~hole[None]]).astype(dtype),
            {"options": ["PHOTOMETRIC=RGB", "ALPHA=YES"]},
        )
    if kind == "masked png":
        settings = {"change": add_mask, "driver": "PNG", "name": "photo.png"}
    output = Photo(tmp_path, data, angles=(0, 0, 25), **settings).rectify(resolution=resolution)
    assert np.allclose(output.data[:3, output.valid], 200, atol=1e-3)
    assert output.valid.sum() * resolution**2 == pytest.approx((~hole).sum(), rel=0.02)
    assert len(output.data) == len(data)


def test_black_and_pure_colours_stay_valid(tmp_path):
    data = np.zeros((3, 40, 60), np.uint8)
    assert Photo(tmp_path, data).rectify().valid.all()
    data[0] = 255
    output = Photo(tmp_path, data, nodata=0).rectify()
    assert output.valid.all()
    assert np.array_equal(output.data, data)


def test_nodata_in_one_band_leaves_the_others(tmp_path):
    data = np.full((2, 40, 60), 500, np.int16)
    data[1, 10:20] = -9999
    output = Photo(tmp_path, data, angles=TURNED, nodata=-9999).rectify()
    assert (output.data[0, output.valid] == 500).all()
    assert set(np.unique(output.data[1, output.valid])) == {500, -9999}


def test_a_palette_is_kept_and_its_entries_are_not_mixed(tmp_path):
    table = gdal.ColorTable()
    table.SetColorEntry(3, (255, 0, 0, 255))
    table.SetColorEntry(90, (0, 0, 255, 255))
    data, log = RANDOM.choice([3, 90], (400, 600)).astype(np.uint8), Log()
    output = Photo(tmp_path, data, angles=TURNED, change=lambda d: d.GetRasterBand(1).SetColorTable(table)).rectify(
        feedback=log
    )
    band = output.dataset.GetRasterBand(1)
    assert set(np.unique(output.data[0, output.valid])) == {3, 90}
    assert set(np.unique(band.GetOverview(0).ReadAsArray())) == {0, 3, 90}
    assert band.GetColorTable().GetColorEntry(90) == (0, 0, 255, 255)
    assert log.said("nearest neighbour is used")


@pytest.mark.parametrize("resolution", [2.1, 3.3, 7.3])
def test_shrinking_does_not_alias(tmp_path, resolution):
    stripes = np.broadcast_to(255 * (np.arange(900) % 2), (3, 700, 900)).astype(np.uint8)
    photo = Photo(tmp_path, stripes, angles=(0, 0, 10))
    smooth = photo.rectify(resolution=resolution)
    assert smooth.data[0, smooth.valid].mean() == pytest.approx(127.5, abs=1)
    assert smooth.data[0, smooth.valid].std() < 30
    raw = photo.rectify(resolution=resolution, resampling=0)
    assert raw.data[0, raw.valid].std() > 120


@pytest.mark.parametrize("resolution", [1.9, 3.1, 13, 47])
@pytest.mark.parametrize("angles", [TURNED, (18, 0, 0)])
def test_shrinking_keeps_the_geometry_to_the_edge(tmp_path, resolution, angles):
    photo, dem = Photo(tmp_path, ramps(701, 503), angles=angles), hill_dem(tmp_path / "dem.tif")
    photo.run(TerrainOptions(dem), resolution=resolution)
    check_geometry(photo.output, photo.size, lambda x, y: photo.project(x, y, Output(dem).at(x, y)[0]))


@pytest.mark.parametrize("max_error", [0, 0.005, 0.05, 0.5])
def test_anchors_keep_within_their_limit_on_a_close_oblique(tmp_path, max_error):
    photo, dem = Photo(tmp_path, ramps(900, 700), (EAST, NORTH - 300, 420), (35, 8, 15)), hill_dem(tmp_path / "dem.tif")
    photo.run(TerrainOptions(dem), max_error=max_error, resolution=0.35, resampling=1)
    heights = Output(dem)
    check_geometry(
        photo.output, photo.size, lambda x, y: photo.project(x, y, heights.at(x, y)[0]), max(max_error, 0.001)
    )


def test_threads_and_extents_do_not_change_the_result(tmp_path):
    photo = Photo(tmp_path, RANDOM.integers(0, 256, (3, 700, 900)).astype(np.uint8), angles=TURNED)
    terrain = TerrainOptions(hill_dem(tmp_path / "dem.tif"))
    whole = photo.rectify(terrain, resolution=0.5, threads=1)
    assert np.array_equal(whole.data, photo.rectify(terrain, resolution=0.5, threads=5).data)
    left, _, _, top, _, _ = whole.geotransform
    part = photo.rectify(terrain, resolution=0.5, extent=(left + 333.5, top - 900, left + 1000, top - 101.5))
    same = np.s_[203:1800, 667:2000]
    assert (part.valid != whole.valid[same]).sum() < 50
    # Even pure noise changes by only a few levels within the interpolation's error.
    assert (
        np.abs(part.data.astype(int) - whole.data[(slice(None), *same)])[:, part.valid & whole.valid[same]].max() <= 12
    )
