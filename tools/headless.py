"""A real QGIS without a window, with this checkout loaded as the plugin."""

from __future__ import annotations

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[1]


def start_qgis(profile: Path) -> tuple[Any, Any]:
    """The application and the plugin, both of which must be kept."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(profile)
    from qgis.core import QgsApplication

    application = QgsApplication([], True)
    application.initQgis()
    sys.path.append(os.path.join(application.pkgDataPath(), "python", "plugins"))
    from processing.core.Processing import Processing

    Processing.initialize()
    spec = importlib.util.spec_from_file_location("orthophoto", CHECKOUT / "__init__.py")
    module = sys.modules["orthophoto"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    plugin = module.classFactory(None)
    plugin.initProcessing()
    return application, plugin


class Profile:
    """A QGIS profile of its own, used through qgis_process."""

    def __init__(self, folder: Path) -> None:
        self.plugin = folder / "profiles" / "default" / "python" / "plugins" / "orthophoto"
        """Where the plugin is to be put."""
        self.plugin.parent.mkdir(parents=True, exist_ok=True)
        self._environment = {
            **os.environ,
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(folder),
            # QGIS finds its Python by the path, and must not find a virtual environment's or pyenv's.
            "PATH": "/usr/bin:" + os.environ.get("PATH", ""),
            "PYTHONPATH": "",
        }

    def enable(self) -> None:
        """Turn the plugin on."""
        self._call("plugins", "enable", "orthophoto")

    def run(self, algorithm: str, **parameters: Any) -> dict[str, Any]:
        """The results of an algorithm or a model."""
        done = self._call("run", algorithm, "--json", "--", *(f"{name}={value}" for name, value in parameters.items()))
        if done.returncode:
            raise RuntimeError(f"qgis_process failed on {algorithm}:\n{done.stdout}{done.stderr}")
        return json.loads(done.stdout[done.stdout.index("{") :])["results"]

    def _call(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        # Debian 12's wrapper script passes an option that its own QGIS rejects.
        command = [shutil.which("qgis_process.bin") or "qgis_process", *arguments]
        return subprocess.run(
            command, env=self._environment, cwd=self.plugin.parents[2], capture_output=True, text=True
        )
