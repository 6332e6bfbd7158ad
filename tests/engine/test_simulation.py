"""The sample survey is consistent in itself, and the rectifier agrees with it."""

import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from support import Log, Output, columns, read_rows, reproject, write_raster

from ortho_plugin import (
    Cancelled,
    ControlOptions,
    OrientationOptions,
    OrthoError,
    TerrainOptions,
    create_sample,
    rectify_differential,
    simulation,
)


def test_it_shares_no_projection_with_the_rectifier():
    text = "".join(path.read_text() for path in Path(simulation.__file__).parent.glob("*.py"))
    assert set(re.findall(r"from \.\.(\w+)", text)) == {"arrays", "errors", "feedback", "gdal_calls", "staging"}


def test_gdal_reads_the_scenes_rpc_with_its_bias(sample):
    x, y, z, col, row = columns(read_rows(sample.scene_gcps), "x", "y", "z", "col", "row")
    lon, lat = reproject(sample.crs, "EPSG:4326", x, y)
    geoid = Output("/usr/share/proj/egm96_15.gtx").at(lon, lat)[0]
    assert np.abs(Output(sample.geoid).at(lon, lat)[0] - geoid).max() < 0.01
    transformer = gdal.Transformer(gdal.Open(str(sample.scene)), None, ["METHOD=RPC"])
    found = np.array(transformer.TransformPoints(1, np.c_[lon, lat, z + geoid].tolist())[0])[:, :2]
    assert np.abs(found - np.c_[col, row] - simulation.RPC_BIAS).max() < 0.005


def test_targets_are_measured_where_they_are(sample, tmp_path):
    truth = Output(sample.truth)
    left, size, _, top, _, _ = truth.geotransform
    moved = write_raster(tmp_path / "moved.tif", truth.data, (left + 7.3, size, 0, top - 0.12, 0, -size))
    errors = np.array(list(simulation.measure_targets(moved, sample.targets).values()))
    assert len(errors) >= 30
    assert np.abs(errors - (7.3, -0.12)).max() < 0.01


@pytest.mark.parametrize("number", range(6))
def test_each_photo_rectifies_onto_the_truth(sample, tmp_path, number):
    result = rectify_differential(
        sample.photos[number],
        tmp_path / "ortho.tif",
        orientation=OrientationOptions(sample.orientation, sample.camera),
        terrain=TerrainOptions(sample.dem),
        control=ControlOptions(sample.gcps),
    )
    roles = [residual.point.role for residual in result.residuals.points]
    assert roles.count("control") >= 10 and roles.count("check") >= 6
    # The frame model leaves out the slope of the geoid across a photo, which is worth 0.002 px here.
    assert max(residual.length for residual in result.residuals.points) < 0.003
    assert result.void_share == 0
    errors = np.array(list(simulation.measure_targets(result.output, sample.targets, None).values()))
    assert len(errors) >= 12
    assert np.abs(errors).max() < 0.025
    output = Output(result.output)
    expected = Output(sample.truth).at(*(values[output.valid] for values in output.centres()))
    assert np.corrcoef(expected[1], output.data[1, output.valid])[0, 1] > 0.98


def test_a_cancel_leaves_nothing(tmp_path):
    with pytest.raises(Cancelled):
        create_sample(tmp_path, Log(cancel_at=0.05))
    assert not list(tmp_path.iterdir())


def test_a_users_files_are_not_replaced(tmp_path):
    (tmp_path / "dem.tif").write_text("mine")
    with pytest.raises(OrthoError, match=r"dem\.tif exists and is not part of a sample"):
        create_sample(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("dem.tif", "mine")]
