"""Reading a picture. Each module answers one question, and none decides on a model."""

from .findings import Findings, estimate
from .observation import Observation
from .sample import Sample

__all__ = ["Findings", "Observation", "Sample", "estimate"]
