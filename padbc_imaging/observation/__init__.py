"""The pixels as they were given, and the samples of them that effects are found from."""

from .pixels import Observation, Region, is_lazy
from .sample import Sample

__all__ = ["Observation", "Region", "Sample", "is_lazy"]
