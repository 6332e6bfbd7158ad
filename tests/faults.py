"""Runs jobs under faults, each in a fork: python faults.py SAMPLE FOLDER, with a request on each line of its input."""

import ctypes
import json
import os
import resource
import shutil
import signal
import sys
from pathlib import Path

from osgeo import gdal

sys.path.insert(0, str(Path(__file__).parents[1]))
import ortho_plugin as ortho

SECONDS, MEMORY = 40, 3 << 30


def _block(c):
    return {"orientation": c.orientation, "terrain": c.terrain, "grid": c.grid, "feedback": c.feedback}


JOBS = {
    "differential": lambda c: ortho.rectify_differential(
        c.photos[0], "out.tif", **_block(c), output_orientation="a.json"
    ),
    "mosaic": lambda c: ortho.make_mosaic(c.photos, "out.tif", **_block(c), source_map="b.tif"),
    "true orthophoto": lambda c: ortho.make_true_orthophoto(
        c.photos, "out.tif", **_block(c), hidden="b.tif", buildings=c.buildings
    ),
    "sheets": lambda c: ortho.make_sheets(c.photos, "sheets", **_block(c), output="out.vrt"),
    "stereo DEM": lambda c: ortho.make_stereo_dem(
        c.photos, "out.tif", orientation=c.orientation, grid=c.grid, feedback=c.feedback, confidence="b.tif"
    ),
    "stereo-mate": lambda c: ortho.make_stereo_mate(c.photos[0], "out.tif", **_block(c), anaglyph="b.tif"),
    "bare earth": lambda c: ortho.bare_earth(c.terrain, "out.tif", feedback=c.feedback),
    "buildings": lambda c: ortho.add_buildings(c.terrain, c.buildings, "out.tif", grid=c.grid, feedback=c.feedback),
    "gridding": lambda c: ortho.build_terrain(
        "out.tif", breaklines=ortho.HeightLayer(c.lines), grid=c.grid, feedback=c.feedback
    ),
}
OLDER = ("out.tif", "out.vrt", "a.json", "b.tif")


class Fault(ortho.Feedback):
    def __init__(self, kind, stage):
        self.kind, self.stage, self.due = kind, stage, False

    def warn(self, message):
        pass

    def progress(self, fraction):
        self.due = self.due or (self.kind in ("cancel", "kill") and fraction >= self.stage)
        if self.due and self.kind == "kill":
            os.kill(os.getpid(), signal.SIGKILL)

    def is_cancelled(self):
        return self.due


class Case:
    """Small inputs, spoilt as the fault asks."""

    def __init__(self, inputs, fault, value):
        self.photos, self.feedback = sorted(inputs.glob("strip*.tif")), Fault(fault, value)
        self.grid = ortho.GridOptions(resolution=value if fault == "pixel" else 3)
        self.terrain, self.lines = ortho.TerrainOptions(inputs / "dem.tif"), inputs / "roofs.geojson"
        self.buildings, table = ortho.Buildings(self.lines), inputs / "orientation.csv"
        if fault == "truncated":
            table = Path("../eo.txt")
            table.write_text((inputs / "orientation.csv").read_text().replace("strip1_01", "short"))
            self.photos[0], self.lines = (self.cut(path, "short") for path in (self.photos[0], self.lines))
            self.terrain = ortho.TerrainOptions(self.cut(inputs / "dem.tif", "short_dem"))
        if fault == "horizon":
            table, self.terrain = Path("../eo.txt"), ortho.TerrainOptions(height=340)
            table.write_text(
                "image,x,y,z,omega,phi,kappa\nstrip1_01,660000,5610000,900,85,0,0\nstrip1_02,660100,5610000,900,85,0,0"
            )
        if fault == "file":
            table = Path("../eo.txt")
            texts = {"nested": "[" * 10**6, "xml": "<calibration>" + "<a>" * 10**6, "one line": "1," * 10**7}
            table.write_text(texts.get(value, "x"))
            if value == "huge":
                os.truncate(table, 8 << 30)
        self.orientation = ortho.OrientationOptions(table, inputs / "camera.json", crs="EPSG:32632")

    @staticmethod
    def cut(path, name):
        short = Path("..", name + path.suffix)
        short.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
        return short


def suffer(job, fault, value, inputs):
    signal.alarm(SECONDS)
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    case = Case(inputs, fault, value)
    if fault == "full":
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
    if fault == "read-only":
        os.chmod(".", 0o555)
        if os.geteuid() == 0:
            drop_override()
    try:
        JOBS[job](case)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return "finished"


def drop_override():
    """Root ignores permissions, unless it gives up the capability to."""

    header, nothing = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    if ctypes.CDLL(None).capset(header, nothing):
        raise OSError("capset failed")


def attempt(job, fault, value, inputs, folder):
    folder.mkdir()
    for name in OLDER:
        (folder / name).write_text("older")
    reading, writing = os.pipe()
    if not os.fork():
        os.chdir(folder)
        os.write(writing, suffer(job, fault, value, inputs)[:2000].encode())
        os._exit(0)
    os.close(writing)
    with open(reading, errors="replace") as pipe:
        ending, status = pipe.read(), os.wait()[1]
    folder.chmod(0o755)
    # A killed run cannot clear away its hidden folder, and a sheet run keeps its state and its finished sheets.
    files = [
        path for path in folder.iterdir() if path.name != "sheets" and not (fault == "kill" and path.name[0] == ".")
    ]
    changed = [path.name for path in files if not path.is_file() or path.read_bytes() != b"older"]
    changed += [name for name in OLDER if not (folder / name).exists()]
    changed += [path.name for path in folder.glob("sheets/*.tif") if gdal.Open(str(path)).ReadAsArray() is None]
    shutil.rmtree(folder)
    return ending or {signal.SIGKILL: "killed", signal.SIGALRM: "too slow"}.get(status, f"crashed: {status}"), changed


def serve(sample, folder):
    for photo in sample.photos[:2]:
        gdal.Translate(str(folder / photo.name), str(photo), width=240, height=180, resampleAlg="average")
    for path in (sample.dem, sample.orientation, sample.camera, sample.town.roofs):
        shutil.copy(path, folder)
    for line in sys.stdin:
        print(json.dumps(attempt(*json.loads(line), folder, folder / "out")), flush=True)


if __name__ == "__main__":
    serve(ortho.Sample.within(sys.argv[1]), Path(sys.argv[2]))
