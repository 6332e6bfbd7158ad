"""A full disk, a read-only folder, a cancel and a kill lose nothing; absurd requests end within seconds.

Each case runs in a fork of one plain Python process, under a cap on its memory.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from faults import JOBS

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def attempt(sample, tmp_path_factory):
    """Gives how a job ended under a fault, and which of the older files in its folder are no longer as they were."""
    command = [sys.executable, "-B", CHECKOUT / "tests" / "faults.py", sample.folder, tmp_path_factory.mktemp("faults")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=CHECKOUT) as server:

        def ask(job, fault, value=0):
            print(json.dumps([job, fault, value]), file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

        yield ask


@pytest.mark.parametrize("job", JOBS)
def test_a_cancel_or_a_kill_at_any_stage(attempt, job):
    for stage in (0.01, 0.3, 0.85):
        ending, changed = attempt(job, "cancel", stage)
        assert ending.startswith("Cancelled") and changed == [], stage
    for stage in (0.3, 0.85):
        assert attempt(job, "kill", stage) == ["killed", []], stage


@pytest.mark.parametrize("job", JOBS)
def test_a_full_disk_and_a_read_only_folder(attempt, job):
    for fault in ("full", "read-only"):
        ending, changed = attempt(job, fault)
        assert ending.startswith("OrthoError") and "cannot be written" in ending and changed == [], ending


@pytest.mark.parametrize("job", JOBS)
def test_a_truncated_input_is_named(attempt, job):
    ending, changed = attempt(job, "truncated")
    assert ending.startswith("OrthoError") and "short" in ending and changed == [], ending


@pytest.mark.parametrize("job", [job for job in JOBS if job != "bare earth"])
def test_a_degree_sized_pixel_in_a_metre_crs(attempt, job):
    ending, changed = attempt(job, "pixel", 1e-5)
    assert ending.startswith("OrthoError") and ("limit is 50 billion" in ending) and changed == [], ending


@pytest.mark.parametrize("job", ["differential", "mosaic", "true orthophoto", "sheets", "stereo DEM", "stereo-mate"])
def test_a_view_of_the_horizon(attempt, job):
    ending, _ = attempt(job, "horizon")
    assert ending.startswith("OrthoError") and ("400 times" in ending or job == "stereo DEM"), ending


@pytest.mark.parametrize(
    ("kind", "limit"),
    [
        ("huge", "over 256 MB"),
        ("nested", "nested too deeply"),
        ("xml", "eo.txt"),
        ("one line", "200000 lines of 20000 characters"),
    ],
)
def test_a_huge_or_deeply_nested_parameter_file(attempt, kind, limit):
    ending, _ = attempt("differential", "file", kind)
    assert ending.startswith("OrthoError") and limit in ending, ending
