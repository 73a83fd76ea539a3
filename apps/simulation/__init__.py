"""Seeded images with their truth: a scene, perhaps blurred, through a camera.

A kind of scene is a function in the table `SCENES` or `FINE_SCENES`. Kinds of camera and of blur
are in `CAMERAS` and `BLURS`.
"""

import numpy as np

from .blurs import BLURS, Blur
from .camera import Camera, Shot
from .cameras import CAMERAS
from .library import Library
from .scenes import SCENES
from .surfaces import FINE_SCENES

__all__ = [
    "BLURS",
    "CAMERAS",
    "FINE_SCENES",
    "SCENES",
    "Blur",
    "Camera",
    "Library",
    "Shot",
    "photographed",
    "simulate",
]


def simulate(
    library: Library, seed: int, scene: str, camera: str, blur: str = "none", side: int = 256
) -> Shot:
    """A square image of these kinds. Two libraries share no random numbers, whatever the seed."""
    random = np.random.default_rng([library.stream, seed])
    settings, lens = CAMERAS[camera](random), BLURS[blur](random)
    size = int(np.ceil(side / settings.zoom)) + settings.crop + max(lens.psf.shape)
    view = (SCENES | FINE_SCENES)[scene](random, library, size)
    return settings.shoot(random, view, lens).cropped(side)


def photographed(
    scene: np.ndarray, psf: np.ndarray, exposure: float = 1.0, quality: int = 0, seed: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """A blurred 8-bit shot of your own scene by daylight, and in 0..1 the same shot if sharp."""
    camera = Camera(exposure=exposure, photons=8000, quality=quality)
    shot = camera.shoot(np.random.default_rng(seed), scene.astype(np.float64), Blur(psf))
    return shot.seen, shot.truth
