"""The engine of the Orthophoto plugin. It needs numpy, scipy and GDAL, and never QGIS.

The names exported here are its public interface; docs/scripting.md shows their use.
"""

from .accuracy.assessment import Assessment, HeightAssessment
from .accuracy.statistics import Standard
from .errors import Cancelled, OrthoError
from .feedback import Feedback
from .formats.control import ControlOptions
from .formats.orientation import OrientationOptions
from .orientation.refine import Refinement
from .orientation.survey import Survey, SurveyPoint
from .raster.geotiff import Compression
from .raster.kernels import Resampling
from .rectify.options import GridOptions
from .simulation import Sample, create_sample
from .terrain.model import TerrainOptions, Voids
from .units import AngleUnit, HeightDatum, HeightUnit
from .version import VERSION
from .workflows.checks import check_dem, check_gcps, check_points, compare_orthos
from .workflows.displacement import DisplacementMap, map_displacement
from .workflows.product import Result
from .workflows.rectification import rectify_differential, rectify_polynomial, rectify_projective, rectify_rpc

__version__ = VERSION
__all__ = [
    "AngleUnit",
    "Assessment",
    "Cancelled",
    "Compression",
    "ControlOptions",
    "DisplacementMap",
    "Feedback",
    "GridOptions",
    "HeightAssessment",
    "HeightDatum",
    "HeightUnit",
    "OrientationOptions",
    "OrthoError",
    "Refinement",
    "Resampling",
    "Result",
    "Sample",
    "Standard",
    "Survey",
    "SurveyPoint",
    "TerrainOptions",
    "Voids",
    "check_dem",
    "check_gcps",
    "check_points",
    "compare_orthos",
    "create_sample",
    "map_displacement",
    "rectify_differential",
    "rectify_polynomial",
    "rectify_projective",
    "rectify_rpc",
]
