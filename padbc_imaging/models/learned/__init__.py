"""The default prior and its parts: the pilot, the patch filter, the trained rule and the U-Net."""

from .prior import Learned

__all__ = ["Learned"]
