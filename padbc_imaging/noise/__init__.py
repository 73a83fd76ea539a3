"""Measuring an image's noise."""

from .description import Noise
from .estimation import estimate
from .impulses import impulses_in

__all__ = ["Noise", "estimate", "impulses_in"]
