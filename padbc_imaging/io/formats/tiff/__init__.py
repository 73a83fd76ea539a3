"""TIFF and BigTIFF, with the ImageJ, OME and GeoTIFF conventions.

A TIFF is written back page for page, each with its own tags as they were stored. So the
conventions survive without being understood, but for what a new depth or name makes untrue.
"""

from .reader import read
from .writer import write

__all__ = ["read", "write"]
