"""Point-spread functions (PSFs). Each sums to 1 and has its centre at index ``size // 2``."""

from .beads import from_beads
from .optics import confocal, widefield
from .shapes import box, disk, gaussian, motion, parse, shake

__all__ = [
    "box",
    "confocal",
    "disk",
    "from_beads",
    "gaussian",
    "motion",
    "parse",
    "shake",
    "widefield",
]
