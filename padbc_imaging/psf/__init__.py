"""Point-spread functions (PSFs). Each sums to 1 and has its centre at index ``size // 2``."""

from .shapes import box, disk, gaussian, motion, parse, shake

__all__ = ["box", "disk", "gaussian", "motion", "parse", "shake"]
