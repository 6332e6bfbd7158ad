"""The files that are written, and what happens to them when a run fails."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support import EAST, NORTH, Log, Output, Photo, ramps

from ortho_plugin import Cancelled, Compression, OrientationOptions, OrthoError


@pytest.fixture
def photo(tmp_path):
    col, row = ramps(700, 500)
    data = np.array([col / 3, row / 2, 120 + 100 * np.sin(col / 20)]).astype(np.uint8)
    return Photo(tmp_path, data, angles=(0, 0, 20), options=["PHOTOMETRIC=RGB"])


def listing(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def test_the_default_output(photo):
    output = photo.rectify()
    band, record = output.dataset.GetRasterBand(1), output.dataset.GetMetadata()
    assert band.GetBlockSize() == [512, 512]
    assert (band.GetMaskFlags(), band.GetNoDataValue(), band.GetOverviewCount()) == (gdal.GMF_PER_DATASET, None, 2)
    assert output.dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert output.dataset.GetSpatialRef().GetAuthorityCode(None) == "32633"
    assert (record["ORTHO_FORMAT_VERSION"], record["ORTHO_SOURCE"], record["ORTHO_MODEL"]) == (
        "1",
        "photo.tif",
        "frame",
    )
    assert json.loads(record["ORTHO_ORIENTATION"])["images"][0]["position"] == [EAST, NORTH, 1200]
    assert str(photo.folder) not in str(record)
    assert set(listing(photo.folder)) == {"photo.tif", "eo.csv", "ortho.tif"}
    assert all(edge.any() for edge in (output.valid[0], output.valid[-1], output.valid[:, 0], output.valid[:, -1]))


def test_the_extents_corner_is_the_grids(photo):
    output = photo.rectify(extent=(EAST - 100.3, NORTH - 50, EAST + 100, NORTH + 70.7), resolution=2)
    assert output.geotransform == (EAST - 100.3, 2, 0, NORTH + 70.7, 0, -2)
    assert output.valid.shape == (61, 101)
    with pytest.raises(OrthoError, match=r"The extent .* misses photo\.tif"):
        photo.run(extent=(0, 0, 10, 10))


def test_band_properties_are_kept(tmp_path):
    colours = [gdal.GCI_BlueBand, gdal.GCI_GreenBand, gdal.GCI_RedBand, gdal.GCI_Undefined]

    def describe(dataset):
        for number, colour in enumerate(colours, 1):
            band = dataset.GetRasterBand(number)
            band.SetColorInterpretation(colour)
            band.SetDescription(f"band {number} é")
            band.SetScale(0.01)

    dataset = (
        Photo(tmp_path, np.ones((4, 30, 40), np.uint8), change=describe, options=["PHOTOMETRIC=MINISBLACK"])
        .rectify()
        .dataset
    )
    bands = [dataset.GetRasterBand(number + 1) for number in range(4)]
    assert [band.GetColorInterpretation() for band in bands] == colours
    assert (bands[3].GetDescription(), bands[3].GetScale()) == ("band 4 é", 0.01)


@pytest.mark.parametrize("cog", [False, True])
@pytest.mark.parametrize("compression", list(Compression))
def test_compressions(photo, compression, cog):
    plain = photo.rectify(compression=Compression.NONE)
    output = photo.rectify(output=photo.folder / "b.tif", compression=compression, cog=cog)
    structure = output.dataset.GetMetadata("IMAGE_STRUCTURE")
    assert compression.name in structure.get("COMPRESSION", "NONE")
    assert (structure.get("LAYOUT") == "COG") == cog
    assert np.array_equal(output.valid, plain.valid)
    assert output.dataset.GetRasterBand(1).GetOverview(0).GetMaskBand().ReadAsArray().mean() == pytest.approx(
        255 * plain.valid.mean(), abs=2
    )
    assert np.abs(output.data.astype(int) - plain.data)[:, plain.valid].mean() <= (1.5 if compression == 1 else 0)
    assert output.dataset.GetMetadataItem("ORTHO_MODEL") == "frame"


@pytest.mark.parametrize(
    ("name", "driver"),
    [("a.png", "PNG"), ("a.jpg", "JPEG"), ("a.img", "HFA"), ("a.gpkg", "GPKG"), ("a.jp2", "JP2OpenJPEG")],
)
def test_the_extension_names_the_format(photo, name, driver):
    plain, output = photo.rectify(), photo.rectify(output=photo.folder / name)
    assert output.dataset.GetDriver().ShortName == driver
    assert output.geotransform == pytest.approx(plain.geotransform)
    assert "33N" in output.crs.replace("_", " ")
    assert np.array_equal(output.valid, plain.valid)
    assert np.abs(output.data[:3].astype(int) - plain.data)[:, plain.valid].mean() <= (1.5 if driver == "JPEG" else 0)


def test_alpha_becomes_a_mask_under_jpeg(tmp_path):
    data = np.full((4, 200, 300), 255, np.uint8)
    data[3, :100] = 0
    output = Photo(tmp_path, data, options=["PHOTOMETRIC=RGB", "ALPHA=YES"]).rectify(compression=Compression.JPEG)
    assert len(output.data) == 3
    assert np.array_equal(output.valid, data[3] > 0)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("a.tif", {"compression": 1}, "JPEG holds only 8-bit"),
        ("a.png", {}, "PNG cannot hold float32"),
        ("a.vrt", {}, "holds no pixels"),
        ("a.what", {}, r"no raster format that ends in \.what"),
        ("a.img", {"cog": True}, r"ends in \.tif"),
    ],
)
def test_a_format_that_cannot_hold_the_image_is_refused(tmp_path, name, settings, message):
    with pytest.raises(OrthoError, match=f"{name}: .*{message}"):
        Photo(tmp_path, ramps(30, 20)).run(output=tmp_path / name, **settings)


@pytest.mark.parametrize("size", [(2048, 1100), (2311, 1203)])
def test_overviews_lie_where_gdal_takes_them_to(tmp_path, size):
    output = Photo(tmp_path, ramps(*size), (EAST + size[0] % 2 / 2, NORTH + size[1] % 2 / 2, 1200)).rectify()
    assert output.valid.shape == size[::-1]
    for number in range(2):
        band = output.dataset.GetRasterBand(number + 1)
        assert band.GetOverviewCount() >= 3
        for level in range(band.GetOverviewCount()):
            overview = band.GetOverview(level)
            stretch = size[number] / (overview.XSize, overview.YSize)[number]
            expected = ramps(overview.XSize, overview.YSize)[number] * stretch
            assert np.abs(overview.ReadAsArray() - expected).max() < 0.05 * stretch


def test_overviews_have_no_dark_rim(tmp_path):
    output = Photo(tmp_path, np.full((3, 901, 1203), 200, np.uint8), angles=(0, 0, 30)).rectify()
    for level in range(3):
        overview = output.dataset.GetRasterBand(2).GetOverview(level)
        valid = overview.GetMaskBand().ReadAsArray() > 0
        assert (overview.ReadAsArray()[valid] == 200).all()
        assert valid.mean() == pytest.approx(output.valid.mean(), abs=0.01)


def test_world_file_and_stale_sidecars(photo):
    output = photo.rectify(world_file=True)
    left, size, _, top, _, _ = output.geotransform
    terms = [float(line) for line in (photo.folder / "ortho.tfw").read_text().split()]
    assert terms == [size, 0, 0, -size, left + size / 2, top - size / 2]
    (photo.folder / "ortho.tif.aux.xml").write_text(
        "<PAMDataset><GeoTransform>0,1,0,0,0,-1</GeoTransform></PAMDataset>"
    )
    assert photo.rectify(resolution=3).geotransform[1] == 3
    assert set(listing(photo.folder)) == {"photo.tif", "eo.csv", "ortho.tif"}


def test_a_saved_orientation_gives_the_same_image(photo):
    saved = photo.folder / "saved.json"
    orientation = photo.orientation(curvature=True, refraction=True)
    first = photo.rectify(orientation=orientation, more={"output_orientation": saved})
    again = photo.rectify(orientation=OrientationOptions(saved, curvature=False), output=photo.folder / "again.tif")
    assert np.array_equal(first.data, again.data)


@pytest.mark.parametrize("cog", [False, True])
@pytest.mark.parametrize("moment", [0, 0.3, 0.8, 1])
def test_a_cancel_leaves_the_older_files(photo, moment, cog):
    photo.output.write_bytes(b"older")
    (photo.folder / "ortho.tfw").write_bytes(b"older too")
    before = listing(photo.folder)
    with pytest.raises(Cancelled):
        photo.run(feedback=Log(moment), resolution=0.4, cog=cog, more={"output_orientation": photo.folder / "o.json"})
    assert listing(photo.folder) == before


def test_progress_rises_to_the_end(photo):
    log = Log()
    photo.run(feedback=log, resolution=0.3)
    assert log.fractions == sorted(log.fractions)
    assert len(set(log.fractions)) > 8
    assert log.fractions[-1] == pytest.approx(1)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"options": ["TILED=YES"]},
        {"options": ["COMPRESS=LZW"]},
        {"driver": "JPEG", "name": "photo.jpg"},
        {"driver": "PNG", "name": "photo.png"},
    ],
)
def test_a_truncated_image_is_named_and_nothing_is_lost(tmp_path, settings):
    photo = Photo(tmp_path, np.random.default_rng(0).integers(0, 255, (3, 600, 1100)).astype(np.uint8), **settings)
    os.truncate(photo.path, photo.path.stat().st_size // 2)
    photo.output.write_bytes(b"older")
    before = listing(tmp_path)
    with pytest.raises(OrthoError, match=f"{photo.path.name} cannot be (read|opened)"):
        photo.run()
    assert listing(tmp_path) == before


@pytest.mark.parametrize("compression", [0, 2])
def test_a_write_that_fails_loses_nothing(photo, compression):
    """A limit on file size stands in for a full disk."""
    photo.output.write_bytes(b"older")
    before = listing(photo.folder)
    script = f"""
import resource, signal
from ortho_plugin import *
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (30000, 30000))
try:
    orientation = OrientationOptions({str(photo.table)!r}, None, 1000, 700, "EPSG:32633")
    rectify_differential({str(photo.path)!r}, {str(photo.output)!r}, orientation=orientation,
                         terrain=TerrainOptions(height=200), grid=GridOptions(compression={compression}))
except OrthoError as error:
    print(error)
"""
    done = subprocess.run(
        [sys.executable, "-Bc", script], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert done.stdout.startswith("ortho.tif cannot be written"), done.stderr
    assert listing(photo.folder) == before


def test_an_input_is_never_overwritten(photo):
    link = photo.folder / "link.tif"
    link.symlink_to(photo.path)
    wrapper = photo.folder / "photo.vrt"
    gdal.Translate(str(wrapper), str(photo.path), format="VRT").FlushCache()
    before = listing(photo.folder)
    for output, more in (
        (photo.path, {}),
        (link, {}),
        (None, {"output_orientation": photo.table}),
        (None, {"output_orientation": photo.output}),
    ):
        with pytest.raises(OrthoError, match="would be overwritten"):
            photo.run(output=output, more=more)
    source, photo.path = photo.path, wrapper
    with pytest.raises(OrthoError, match="would be overwritten"):
        photo.run(output=source)
    assert listing(photo.folder) == before


def test_sequential_files_give_the_same_pixels(tmp_path):
    data = np.random.default_rng(0).integers(0, 255, (3, 700, 1300)).astype(np.uint8)
    tiled = Photo(tmp_path, data, angles=(1, 2, 40), options=["TILED=YES"]).rectify().data
    for settings in (
        {},
        {"options": ["COMPRESS=LZW"]},
        {"options": ["INTERLEAVE=BAND"]},
        {"driver": "PNG", "name": "é 写真.png"},
    ):
        assert np.array_equal(Photo(tmp_path, data, angles=(1, 2, 40), **settings).rectify().data, tiled)


def test_missing_and_unreadable_images(photo):
    photo.path.write_text("not an image")
    with pytest.raises(OrthoError, match=r"photo\.tif cannot be opened as a raster"):
        photo.run()
    photo.path.unlink()
    with pytest.raises(OrthoError, match=r"photo\.tif does not exist"):
        photo.run()


def test_gdals_settings_are_left_alone(photo):
    before = gdal.GetUseExceptions(), gdal.GetCacheMax(), gdal.GetConfigOption("GDAL_TIFF_INTERNAL_MASK")
    assert Output(photo.run(cog=True).output).valid.any()
    assert (gdal.GetUseExceptions(), gdal.GetCacheMax(), gdal.GetConfigOption("GDAL_TIFF_INTERNAL_MASK")) == before
