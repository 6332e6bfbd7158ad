"""The engine of the Orthophoto plugin. It needs numpy, scipy and GDAL, and never QGIS.

The names exported here are its public interface; docs/scripting.md shows their use.
"""

from .accuracy.assessment import Assessment, HeightAssessment
from .accuracy.statistics import Standard
from .errors import Cancelled, OrthoError
from .feedback import Feedback
from .formats.control import ControlOptions
from .formats.orientation import OrientationOptions
from .orientation.interior import Transformation
from .orientation.refine import Refinement
from .orientation.resection import Solve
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
from .workflows.film import Calibration, find_fiducials, write_camera
from .workflows.matching import match_gcps
from .workflows.product import Result
from .workflows.projection import import_orientation, monoplot, project_points, write_raw_view, write_rpc
from .workflows.rectification import (
    rectify_differential,
    rectify_polynomial,
    rectify_projective,
    rectify_pushbroom,
    rectify_rpc,
)
from .workflows.resection import resect_photo

__version__ = VERSION
__all__ = [
    "AngleUnit",
    "Assessment",
    "Calibration",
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
    "Solve",
    "Standard",
    "Survey",
    "SurveyPoint",
    "TerrainOptions",
    "Transformation",
    "Voids",
    "check_dem",
    "check_gcps",
    "check_points",
    "compare_orthos",
    "create_sample",
    "find_fiducials",
    "import_orientation",
    "map_displacement",
    "match_gcps",
    "monoplot",
    "project_points",
    "rectify_differential",
    "rectify_polynomial",
    "rectify_projective",
    "rectify_pushbroom",
    "rectify_rpc",
    "resect_photo",
    "write_camera",
    "write_raw_view",
    "write_rpc",
]
