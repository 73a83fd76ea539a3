"""Measuring an image's noise."""

from .description import Noise
from .estimation import Estimate, estimate
from .impulses import impulse_mask
from .profile import NoiseProfile

__all__ = ["Estimate", "Noise", "NoiseProfile", "estimate", "impulse_mask"]
