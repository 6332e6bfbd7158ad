"""The ways the plugin reaches a user: the zip, a clone, pip and a saved model."""

import configparser
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from support import Output

from ortho_plugin.simulation import measure_targets
from ortho_plugin.version import VERSION
from tools import package
from tools.headless import CHECKOUT, Profile


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return package.build(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="module")
def installed(archive, tmp_path_factory):
    profile = Profile(tmp_path_factory.mktemp("profile"))
    shutil.unpack_archive(archive, profile.plugin.parent)
    profile.enable()
    return profile


def clone(folder):
    subprocess.run(["git", "-c", "safe.directory=*", "clone", "-q", str(CHECKOUT), str(folder)], check=True)
    return folder


def test_the_zip_holds_the_plugin_alone(archive):
    assert archive.name == f"orthophoto-{VERSION}.zip"
    with zipfile.ZipFile(archive) as contents:
        names, metadata = contents.namelist(), configparser.ConfigParser()
        metadata.read_string(contents.read("orthophoto/metadata.txt").decode())
    assert {"orthophoto/__init__.py", "orthophoto/LICENSE", f"orthophoto/{metadata['general']['icon']}"} <= set(names)
    assert not [name for name in names if "/." in name or "/test" in name or "/tools" in name or name.endswith(".pyc")]


def test_it_runs_from_the_zip(installed, photo):
    assert Output(installed.run("ortho:differential", **photo, RESOLUTION=4)["OUTPUT"]).valid.mean() > 0.6


def test_it_runs_from_a_clone(photo, tmp_path):
    profile = Profile(tmp_path / "profile")
    clone(profile.plugin)
    profile.enable()
    assert Output(profile.run("ortho:differential", **photo, RESOLUTION=4)["OUTPUT"]).valid.mean() > 0.6


def test_the_engine_runs_from_pip_without_qgis(photo, tmp_path):
    venv = tmp_path / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--system-site-packages", venv], check=True)
    install = [venv / "bin" / "pip", "install", "-q", "--no-index", "--no-build-isolation", clone(tmp_path / "source")]
    subprocess.run(install, check=True)
    shutil.rmtree(tmp_path / "source")
    script = """
import sys
import ortho_plugin as ortho
image, orientation, camera, dem, output = sys.argv[1:]
ortho.rectify_differential(image, output, orientation=ortho.OrientationOptions(orientation, camera),
                           terrain=ortho.TerrainOptions(dem))
print(ortho.__file__.startswith(sys.prefix), [name for name in sys.modules if name.startswith(("qgis", "PyQt"))])
"""
    environment = {**os.environ, "PYTHONPATH": ""}
    done = subprocess.run(
        [venv / "bin" / "python", "-c", script, *photo.values()],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.stdout == "True []\n", done.stderr
    assert Output(photo["OUTPUT"]).valid.mean() > 0.6


def test_a_saved_model_chains_two_algorithms(installed, sample, tmp_path):
    """One of those that are shipped, as a file and from the zip."""
    scan, outputs = (
        sample.scans[0],
        {"differential:Orthophoto": tmp_path / "o.tif", "checkgcps:Accuracy report": tmp_path / "r.html"},
    )
    inputs = {"INPUT": scan, "GCP_FILE": scan.with_name("gcps.csv"), "DEM": sample.dem, "RESOLUTION": 1}
    installed.run(str(installed.plugin / "models" / "scan.model3"), **inputs, **outputs)
    assert len(measure_targets(tmp_path / "o.tif", sample.targets)) >= 6 and (tmp_path / "r.html").exists()
