"""Measuring an image's noise."""

from .description import Noise
from .estimation import Estimate, estimate
from .profile import NoiseProfile

__all__ = ["Estimate", "Noise", "NoiseProfile", "estimate"]
