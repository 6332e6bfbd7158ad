import os
from pathlib import Path

import pytest

from ortho_plugin import create_sample


@pytest.fixture(scope="session")
def data():
    """The folder of real photos. Without it a test is skipped, except in CI, where that would hide a fault."""
    folder = Path(os.environ.get("ORTHO_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not (folder / "aerial").is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"No real data in {folder}; set ORTHO_DATA.")
    return folder


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    return create_sample(tmp_path_factory.mktemp("sample"))
