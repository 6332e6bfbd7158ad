import pytest

from tools.headless import start_qgis

_session = []  # QGIS crashes if the application is collected before the objects that it made


@pytest.fixture(scope="session")
def qgis(tmp_path_factory):
    _session.extend(start_qgis(tmp_path_factory.mktemp("profile")))
    return _session[0]


@pytest.fixture
def run(qgis):
    import processing

    return lambda name, **parameters: processing.run(f"ortho:{name}", parameters)


@pytest.fixture
def project(qgis):
    from qgis.core import QgsProject

    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def photo(sample, tmp_path):
    """The parameters that rectify the sample's first photo."""
    files = {"INPUT": sample.photos[0], "ORIENTATION": sample.orientation, "CAMERA": sample.camera, "DEM": sample.dem}
    return {name: str(path) for name, path in {**files, "OUTPUT": tmp_path / "ortho.tif"}.items()}


@pytest.fixture
def targets(qgis, sample):
    from qgis.core import QgsVectorLayer

    return QgsVectorLayer(f"{sample.targets.as_uri()}?xField=x&yField=y&crs={sample.crs}", "targets", "delimitedtext")
