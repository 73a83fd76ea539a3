"""How often each kind of image is trained on, and how one scene serves several cameras."""

import numpy as np
from numpy.random import Generator

from apps.simulation import Blur, Camera, Shot

SCENE_ODDS = {
    "photograph": 9,
    "face": 1,
    "texture": 2.5,
    "dead leaves": 0.5,
    "print": 2,
    "screenshot": 1.2,
    "drawing": 1,
    "bar code": 1,
    "stars": 1.1,
    "cells": 2,
    "night": 0.6,
}
CAMERA_ODDS = {
    "clean": 2.5,
    "compressed": 1.2,
    "faint": 1.5,
    "white": 3,
    "clipped": 1.2,
    "photons": 3,
    "developed": 1.5,
    "processed": 2.5,
    "sharpened": 1,
    "recoded": 1.6,
    "film": 1.5,
    "blotchy": 0.6,
    "resized": 1,
    "uneven": 1.2,
    "daylight": 0.6,
    "instrument": 0.6,
}
BLUR_ODDS = {"shake": 6, "line": 1.2, "defocus": 1.3, "soft": 1.5}


def draw(random: Generator, odds: dict[str, float]) -> str:
    """Choose one of the kinds at random, by its odds."""
    shares = np.array([*odds.values()])
    return str(random.choice([*odds], p=shares / shares.sum()))


def through(random: Generator, scene: np.ndarray, camera: Camera, blur: Blur, side: int) -> Shot:
    """Photograph a scene for a shot of this side, turning and mirroring it to fit."""
    size = int(np.ceil(side / camera.zoom)) + camera.crop + max(blur.psf.shape)
    margins = [(0, max(size - len(scene), 0))] * 2 + [(0, 0)]
    scene = np.pad(np.rot90(scene, random.integers(4)), margins, "symmetric")[:size, :size]
    return camera.shoot(random, scene, blur, noise_only=True).cropped(side)
