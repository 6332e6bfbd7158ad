"""Rectify the sample through qgis_process, and measure the result: python -m tools.demo FOLDER"""

from __future__ import annotations

import math
import sys
from pathlib import Path

from ortho_plugin.simulation import measure_targets

from .headless import CHECKOUT, Profile


def main(folder: Path) -> None:
    """The checkout is linked into a profile of its own, so the user's QGIS is not touched."""
    profile, sample, output = Profile(folder / "profile"), folder / "sample", folder / "orthophoto.tif"
    profile.plugin.unlink(missing_ok=True)
    profile.plugin.symlink_to(CHECKOUT)
    try:
        profile.enable()
        print("Creating the sample survey ...", flush=True)
        made = profile.run("ortho:sample", OUTPUT_FOLDER=sample)
        print("Rectifying its first photo ...", flush=True)
        inputs = {name: made[name] for name in ("ORIENTATION", "CAMERA", "DEM", "GCP_FILE")}
        profile.run("ortho:differential", INPUT=made["PHOTO"], OUTPUT=output, **inputs)
        print("Checking the orthophoto ...", flush=True)
        files = {"SOURCE": made["PHOTO"], "GCP_FILE": made["GCP_FILE"], "OUTPUT": folder / "errors.gpkg"}
        checked = profile.run("ortho:checkgcps", INPUT=output, **files, TARGET_RMSE=0.25, REPORT=folder / "report.html")
    finally:
        profile.plugin.unlink()  # it leads back up the tree, which would trap anything that walks it
    errors = [math.hypot(*error) for error in measure_targets(output, sample / "targets.csv").values()]
    rmse = math.sqrt(sum(error**2 for error in errors) / len(errors))
    print(f"\nSample:      {made['PROJECT']}\nOrthophoto:  {output}")
    print(
        f"  Its {len(errors)} check targets lie {rmse:.3f} m RMS from their true places, {max(errors):.3f} m at most."
    )
    outcome = "meets" if checked["PASSED"] else "misses"
    print(
        f"  Matching finds {checked['COUNT']} points within {checked['RMSE_H']:.3f} m RMS, which {outcome} the 0.25 m "
        "class."
    )
    print(f"Report:      {checked['REPORT']}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
