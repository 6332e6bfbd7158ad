"""The Terrain and Stereo groups in real QGIS."""

import numpy as np
import pytest
from drawing import draw
from qgis.core import NULL
from support import Output, read_rows


@pytest.fixture
def pair(sample):
    return {"ORIENTATION": str(sample.orientation), "CAMERA": str(sample.camera)}


def test_a_stereo_dem_loads_as_a_hillshade_and_comes_down_to_earth(run, project, sample, pair):
    import processing

    inputs = {"INPUTS": list(map(str, sample.photos[:2])), **pair, "EXTENT": "659800,659980,5610080,5610260"}
    made = processing.runAndLoadResults(
        "ortho:stereodem", {**inputs, "OUTPUT": "TEMPORARY_OUTPUT", "CONFIDENCE": "TEMPORARY_OUTPUT"}
    )
    assert made["MEASURED"] > 0.9 and project.mapLayersByName("Confidence")
    layer = project.mapLayersByName("Surface from stereo")[0]
    assert layer.renderer().type() == "hillshade" and draw(layer, 60, 60).pixelColor(30, 30).saturation() == 0
    ground = Output(run("bareearth", DEM=layer, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"])
    assert np.std((ground.data[0] - Output(sample.dem).at(*ground.centres())[0])[ground.valid]) < 0.3


def test_a_terrain_model_from_the_targets(run, sample, targets):
    made = run("buildterrain", POINTS=targets, RESOLUTION=2, OUTPUT="TEMPORARY_OUTPUT")
    row = read_rows(sample.targets)[40]
    assert Output(made["OUTPUT"]).at(float(row["x"]), float(row["y"]))[0] == pytest.approx(float(row["z"]), abs=0.2)
    assert made["LARGEST_OFFSET"] is None


def test_heights_from_a_mate_of_the_other_photo(run, sample, pair, targets):
    shared = {**pair, "DEM": str(sample.dem), "OUTPUT": "TEMPORARY_OUTPUT"}
    ortho = run("differential", INPUT=str(sample.photos[1]), **shared)["OUTPUT"]
    made = run(
        "stereomate", INPUT=str(sample.photos[0]), ORTHO=ortho, PROJECTION=1, ANAGLYPH="TEMPORARY_OUTPUT", **shared
    )
    assert Output(made["ANAGLYPH"]).data.shape[0] == 3
    points = list(
        run("parallaxheights", ORTHO=ortho, MATE=made["OUTPUT"], POINTS=targets, OUTPUT="TEMPORARY_OUTPUT")[
            "OUTPUT"
        ].getFeatures()
    )
    measured = [point for point in points if point["height"] != NULL and point["height"] is not None]
    assert len(points) == targets.featureCount() and len(measured) >= 10
    assert all(point["height"] == pytest.approx(point["z"], abs=0.4) for point in measured)
    assert sum(bool(point["reason"]) for point in points) == len(points) - len(measured)
