"""The engine of the Orthophoto plugin. It needs numpy, scipy and GDAL, and never QGIS.

The names exported here are its public interface; docs/scripting.md shows their use.
"""

from .errors import Cancelled, OrthoError
from .feedback import Feedback
from .formats.control import ControlOptions
from .formats.orientation import OrientationOptions
from .orientation.refine import Refinement
from .raster.geotiff import Compression
from .raster.kernels import Resampling
from .rectify.options import GridOptions
from .simulation import Sample, create_sample
from .terrain.model import TerrainOptions, Voids
from .units import AngleUnit, HeightDatum, HeightUnit
from .version import VERSION
from .workflows.product import Result
from .workflows.rectification import rectify_differential, rectify_polynomial, rectify_projective, rectify_rpc

__version__ = VERSION
__all__ = [
    "AngleUnit",
    "Cancelled",
    "Compression",
    "ControlOptions",
    "Feedback",
    "GridOptions",
    "HeightDatum",
    "HeightUnit",
    "OrientationOptions",
    "OrthoError",
    "Refinement",
    "Resampling",
    "Result",
    "Sample",
    "TerrainOptions",
    "Voids",
    "create_sample",
    "rectify_differential",
    "rectify_polynomial",
    "rectify_projective",
    "rectify_rpc",
]
