"""The description of an image's noise that users are given. Models take a `NoiseProfile`."""

from .description import Noise

__all__ = ["Noise"]
