"""Measuring an image's noise."""

from .description import Noise
from .estimation import Estimate, estimate
from .impulses import impulses_in

__all__ = ["Estimate", "Noise", "estimate", "impulses_in"]
