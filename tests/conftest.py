import fcntl
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from ortho_plugin import OrientationOptions, Sample, TerrainOptions, create_sample


@pytest.fixture(scope="session", autouse=True)
def own_cores():
    """Each of the tests' processes keeps to its share of the cores, which saves up to a quarter of the time.

    The engine still counts them all, so that it runs as many threads as it would for a user. A process that a test
    starts sees only the share.
    """
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    with pytest.MonkeyPatch.context() as patch:
        if worker and hasattr(os, "sched_setaffinity"):
            cores = os.sched_getaffinity(0)
            share = sorted(cores)[int(worker[2:]) :: int(os.environ["PYTEST_XDIST_WORKER_COUNT"])]
            os.sched_setaffinity(0, share or cores)
            patch.setattr(os, "sched_getaffinity", lambda _: cores)
        yield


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
    """Made once, also when the tests run in several processes. Tests must not change it."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if os.environ.get("PYTEST_XDIST_WORKER") else root
    with open(root / "sample.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        folder = root / "sample"
        return Sample.within(folder) if (folder / "README.txt").exists() else create_sample(folder)


@pytest.fixture(scope="session")
def aerial(data):
    """The four frames, and the arguments that place them."""
    folder = data / "aerial"
    orientation = OrientationOptions(folder / "ngi_xyz_opk.csv", None, 120, 92.16, curvature=False, refraction=False)
    return sorted(folder.glob("*_RGB.tif")), {"orientation": orientation, "terrain": TerrainOptions(folder / "dem.tif")}


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes on loopback. Only the workers can import the engine."""
    distributed = pytest.importorskip("distributed") if not os.environ.get("CI") else __import__("distributed")
    file, processes = tmp_path / "scheduler.json", []

    def start(kind, path, *arguments):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{kind}",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        environment = {**os.environ, "PYTHONPATH": path}
        processes.append(
            subprocess.Popen(
                [*command, "--scheduler-file", file, *arguments],
                cwd=tmp_path,
                env=environment,
                stderr=subprocess.DEVNULL,
            )
        )

    try:
        start("scheduler", "", "--port", "0")
        for _ in range(2):
            start("worker", str(Path(__file__).parents[1]), "--no-nanny", "--nthreads", "1")
        with distributed.Client(scheduler_file=str(file), timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield json.loads(file.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def record_property(record_property):
    """Figures as text, which is all that passes between the tests' processes."""
    return lambda name, value: record_property(name, str(value))
