"""The Processing provider."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..ortho_plugin.version import VERSION
from .addbuildings import AddBuildings
from .bareearth import BareEarth
from .base import icon_path
from .buildterrain import BuildTerrain
from .camera import CameraFile
from .checkdem import CheckDem
from .checkgcps import CheckGcps
from .checkpoints import CheckPoints
from .compareorthos import CompareOrthos
from .differential import Differential
from .errormap import ErrorMap
from .fiducials import Fiducials
from .fitrpc import FitRpc
from .importorientation import ImportOrientation
from .matchgcps import MatchGcps
from .monoplot import Monoplot
from .mosaic import Mosaic
from .mosaicorthos import MosaicOrthos
from .parallaxheights import ParallaxHeights
from .polynomial import Polynomial
from .projective import Projective
from .projectpoints import ProjectPoints
from .pushbroom import Pushbroom
from .rawview import RawView
from .resection import Resection
from .rpc import Rpc
from .sample import Sample
from .sheets import Sheets
from .stereodem import StereoDem
from .stereomate import StereoMate
from .trueortho import TrueOrtho

MODELS = Path(__file__).parents[1] / "models"
ALGORITHMS = (
    *(Differential, Rpc, Pushbroom, Projective, Polynomial),
    *(CheckGcps, CheckPoints, CompareOrthos, CheckDem, ErrorMap),
    *(CameraFile, Fiducials, Resection, MatchGcps, ImportOrientation, ProjectPoints, Monoplot, FitRpc, RawView),
    *(Mosaic, TrueOrtho, MosaicOrthos, Sheets),
    *(BuildTerrain, AddBuildings, StereoDem, BareEarth),
    *(StereoMate, ParallaxHeights),
    Sample,
)


class OrthophotoProvider(QgsProcessingProvider):
    """Holds the algorithms whose ids start with `ortho:`."""

    def id(self) -> str:
        return "ortho"

    def name(self) -> str:
        return "Orthophoto"

    def versionInfo(self) -> str:
        return VERSION

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("orthophoto")

    def defaultRasterFileExtension(self) -> str:
        return "tif"

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        # A model looks its steps up in the registry, which knows this provider only once it has been loaded.
        for path in (
            sorted(MODELS.glob("*.model3")) if QgsApplication.processingRegistry().providerById("ortho") else ()
        ):
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                model.setSourceFilePath(str(path))
                self.addAlgorithm(model)
