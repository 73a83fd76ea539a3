"""The patch filter: BM3D's first stage."""

from .collaborative import collaborative_filter

__all__ = ["collaborative_filter"]
