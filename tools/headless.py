"""A real QGIS without a window, with this checkout loaded as the plugin."""

from __future__ import annotations

import importlib.util
import os
import shutil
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


def plugin_folder(profile: Path) -> Path:
    """Where a profile made under this folder keeps the plugin."""
    folder = profile / "profiles" / "default" / "python" / "plugins"
    folder.mkdir(parents=True, exist_ok=True)
    return folder / "orthophoto"


def qgis_process(profile: Path) -> tuple[str, dict[str, str]]:
    """The command and the environment that run qgis_process on a profile of its own."""
    # Debian 12's wrapper script passes an option that its own QGIS rejects.
    command = shutil.which("qgis_process.bin") or "qgis_process"
    environment = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(profile)}
    # QGIS finds its Python by the path, and must not find a virtual environment's or pyenv's.
    environment["PATH"] = "/usr/bin:" + environment.get("PATH", "")
    environment["XDG_RUNTIME_DIR"] = environment.get("XDG_RUNTIME_DIR") or str(profile)
    return command, environment
