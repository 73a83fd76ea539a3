"""How noise is described: to people, and to a model."""

from .description import Noise
from .profile import NoiseMap, NoiseProfile

__all__ = ["Noise", "NoiseMap", "NoiseProfile"]
