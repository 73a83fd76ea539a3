"""The objects in quantitative data, as the functions Φ whose moments a result must keep."""

from .basis import object_basis

__all__ = ["object_basis"]
