"""Pictures whose PSF is to be found."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

import padbc_imaging as pi
from apps.simulation import CAMERAS, SCENES, Blur, Camera, Library, Shot
from apps.simulation.blurs import aperture, wandering
from apps.simulation.steps import log_uniform, smoothed, sometimes, to_light, to_values
from padbc_imaging.effects.blur import support

from .kinds import SCENE_ODDS, draw

#: The side of the largest PSF.
LONGEST = 49
_SCENE_ODDS = SCENE_ODDS | {"photograph": 20, "night": 4, "print": 3.5, "cells": 1, "stars": 0.6}
_PSF_ODDS = {"wandering": 10, "shake": 3, "line": 1.5, "defocus": 2.2, "soft": 0.7, "none": 2}
_CAMERA_ODDS = {"daylight": 10, "instrument": 3, "processed": 1.5, "developed": 1, "faint": 2}


def shots(
    random: Generator, library: Library, side: int, count: int, sharp: float = 0
) -> list[Shot]:
    """Simulate one scene under `count` blurs. `sharp` is a further chance of a sharp image."""
    kind, size = draw(random, _SCENE_ODDS), side + LONGEST + 12
    if kind == "photograph" and random.random() < 0.5:  # seen from further off
        scene = smoothed(SCENES[kind](random, library, 2 * size), 0.6)[::2, ::2]
    else:
        scene = SCENES[kind](random, library, size)
    if kind in ("photograph", "night") and random.random() < 0.45:
        scene = with_highlights(random, scene)
    made = []
    for _ in range(count):
        blur, camera = any_blur(random), _camera(random)
        if random.random() < sharp:
            subject = replace(blur, subject=random.uniform(0.3, 0.9))
            blur = Blur() if random.random() < 0.7 else subject
        made.append(camera.shoot(random, np.rot90(scene, random.integers(4)), blur).cropped(side))
    return made


def with_highlights(random: Generator, scene: np.ndarray) -> np.ndarray:
    """Turn a scene's brightest parts into signs and glints that are far brighter than white."""
    light, grey = to_light(scene), scene.mean(axis=-1, keepdims=True)
    low = np.quantile(grey, 1 - log_uniform(random, 0.002, 0.12))
    lit = ((grey - low) / (np.quantile(grey, 0.9995) - low + 0.01)).clip(0, 1)
    light = light * log_uniform(random, 0.15, 1) + log_uniform(random, 1.5, 25) * lit * light
    return np.float32(to_values(light))


def any_blur(random: Generator) -> Blur:
    """Draw a shake, a line or a defocus of any size, or no blur."""
    kind = draw(random, _PSF_ODDS)
    span = log_uniform(random, 3, 20) if random.random() < 0.35 else random.uniform(10, 44)
    psf = {
        "wandering": lambda: wandering(random, span),
        "shake": lambda: pi.psf.shake(int(span) + 2, int(random.integers(1 << 30))),
        "line": lambda: pi.psf.motion(span, random.uniform(0, 180)),
        "defocus": lambda: aperture(random, log_uniform(random, 1.5, 11)),
        "soft": lambda: pi.psf.gaussian(random.uniform(1.2, 3)),
        "none": lambda: np.ones((1, 1)),
    }[kind]()
    if kind == "wandering" and random.random() < 0.08:
        psf = signal.convolve(psf, aperture(random, random.uniform(1.5, 3))).clip(0)
    elif kind == "wandering":
        psf = ndimage.gaussian_filter(psf, random.uniform(0, 0.5))
    psf = support.centred(psf * (psf > 1e-3 * psf.max()), 2 * (psf.size > 1))
    if max(psf.shape) > LONGEST:
        return any_blur(random)
    return Blur(psf, turn=sometimes(random, 0.5, random.normal(0, 6)))


def _camera(random: Generator) -> Camera:
    name = draw(random, _CAMERA_ODDS)
    camera = replace(
        CAMERAS[name](random), crop=0, softness=sometimes(random, 0.65, random.uniform(0.3, 1.3))
    )
    if name == "daylight":
        photons, gamma = log_uniform(random, 1000, 60_000), random.uniform(0.85, 1.2)
        quality = int(sometimes(random, 0.8, camera.quality))
        return replace(camera, photons=photons, gamma=gamma, quality=quality)
    if name == "faint":  # as in papers, which blur the stored values
        return replace(camera, linear=True, sigma=log_uniform(random, 0.3, 4) / 255)
    return camera
