"""Spoilt images, each taken through the product as far as its pilot."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

import padbc_imaging as pi
from apps.simulation import BLURS, CAMERAS, SCENES, Blur, Camera, Library, Shot, scenes
from apps.simulation.steps import grain, log_uniform, sometimes
from padbc_imaging.effects import EFFECTS, Fluorescence, Margins, Saturation
from padbc_imaging.models import Scene
from padbc_imaging.models.learned.adaptive import noise_threshold
from padbc_imaging.models.learned.pilot import Pilot, make_pilot
from padbc_imaging.observation import Observation
from padbc_imaging.options import Options
from padbc_imaging.restore.modelling import make_model
from padbc_imaging.restore.pipeline import surveyed

from .kinds import BLUR_ODDS, CAMERA_ODDS, SCENE_ODDS, draw, through

_SIDE, _VOLUME, _VOLUME_SHARE = 200, (24, 64, 64), 0.07
# Print and drawings are easy, once their noise is known.
_SCENE_ODDS = SCENE_ODDS | {"photograph": 22, "face": 2, "dead leaves": 3, "cells": 6}
_CAMERA_ODDS = CAMERA_ODDS | {"white": 16, "photons": 3.5, "processed": 4.5, "clean": 1.5}


@dataclass(frozen=True, eq=False)
class Example:
    """One training image for the rule, in the scene's units. `error` is Aᵀ(f − A truth)."""

    scene: Scene
    pilot: Pilot
    threshold: float
    truth: np.ndarray
    error: np.ndarray

    @property
    def kind(self) -> str:
        """ "volume", "colour" or "grey". Examples of one kind can share a batch."""
        return "volume" if self.truth.ndim == 4 else "colour" if self.scene.rgb else "grey"


def noisy_shots(random: Generator, library: Library) -> list[Shot]:
    """Simulate one random scene through two random cameras."""
    if random.random() < _VOLUME_SHARE:
        white = Camera(linear=True, sigma=log_uniform(random, 0.01, 0.22), bits=0)
        volume = scenes.volume(random, library, _VOLUME)
        return [camera.shoot(random, volume) for camera in (white, CAMERAS["photons"](random))]
    kind = draw(random, _SCENE_ODDS)
    scene, shots = SCENES[kind](random, library, _SIDE + 8), []
    for _ in range(2):
        name = (
            "photons" if kind == "cells" and random.random() < 0.7 else draw(random, _CAMERA_ODDS)
        )
        camera = CAMERAS[name](random)
        if name == "white":  # most comparisons are made on grey images, in strong noise
            sigma = log_uniform(random, 0.05, 0.24) if random.random() < 0.38 else camera.sigma
            camera = replace(camera, grey=random.random() < 0.68, sigma=sigma)
        if name == "photons" and random.random() < 0.1:  # most pixels get none
            camera = replace(camera, photons=random.uniform(1, 6), read=0)
        shots.append(through(random, scene, camera, Blur(), _SIDE))
    return shots


def sharp(random: Generator, library: Library) -> list[Example]:
    """Make the sharp rule's examples from noisy images, some with their noise level given."""
    made = []
    for shot in noisy_shots(random, library):
        camera, told = shot.camera, random.random() < 0.5
        plain = camera.sigma and not (camera.bits or camera.unevenness or camera.sharpening)
        scene, truth = scene_of(shot, sigma=camera.sigma if plain and told else None)
        if scene.sigma > 1e-3 and scene.forward.known is None:
            pilot = make_pilot(scene)
            made.append(
                Example(scene, pilot, noise_threshold(scene, pilot), truth, scene.data - truth)
            )
    return made


def with_blur(random: Generator, library: Library) -> list[Example]:
    """Make the blurred rule's example from an image that is blurred in its stored values."""
    camera = Camera(linear=True, sigma=log_uniform(random, 0.002, 0.04), bits=0)
    if random.random() < _VOLUME_SHARE:
        sharp_scene = scenes.volume(random, library, _VOLUME)
        psf = actual = pi.psf.gaussian((random.uniform(0.7, 1.5), *[random.uniform(0.6, 2)] * 2))
    else:
        sharp_scene = SCENES[draw(random, _SCENE_ODDS)](random, library, _SIDE + 24).clip(0, 1)
        camera = replace(camera, grey=random.random() < 0.58)
        psf = actual = BLURS[draw(random, BLUR_ODDS)](random).psf
        if random.random() < (
            0.15 if camera.grey else 0.6
        ):  # a real PSF is not quite the given one
            actual = psf * np.exp(
                random.uniform(0, 0.35) * grain(random, (*psf.shape, 1), 1.5)[..., 0]
            )
            actual = ndimage.rotate(actual, random.normal(0, 2), reshape=False, order=1)
            quality = int(sometimes(random, 0.75, random.integers(72, 97)))
            camera = replace(
                camera, sigma=log_uniform(random, 0.002, 0.012), bits=8, quality=quality
            )
    shot = camera.shoot(random, sharp_scene, Blur(actual / actual.sum()))
    ideal = camera.shoot(random, sharp_scene, Blur(psf), noise_only=True)
    scene, truth = scene_of(shot, psf)
    if scene.forward.known is not None:
        return []
    pilot, picture = make_pilot(scene), scene.forward.picture
    pilot = Pilot(picture(pilot.estimate), picture(pilot.noisy), pilot.gain, pilot.sigma)
    error = signal.fftconvolve(scene.data - _in_units(scene, ideal), np.flip(psf)[None], "same")
    return [Example(scene, pilot, noise_threshold(scene, pilot), truth, np.float32(error))]


def scene_of(
    shot: Shot, psf: np.ndarray | None = None, **keywords: object
) -> tuple[Scene, np.ndarray]:
    """Return the scene that the product makes of a shot, and the truth in that scene's units."""
    seen = Observation.of(np.float32(shot.seen / shot.white), shot.channel_axis)
    kernel = None if psf is None else seen.fit_psf(psf)
    options = Options(task="compare", psf=kernel, encoding="linear", **keywords)
    effects = [kind for kind in EFFECTS if kind not in (Margins, Saturation, Fluorescence)]
    model = make_model(surveyed(seen, options, effects), options)
    scene = model.tile(seen.pixels, None, seen.whole).scene.with_forward(weighted=False)
    if psf is not None:
        scene = scene.with_forward(sigma=model.weight)
    return scene, _in_units(scene, shot)


def _in_units(scene: Scene, shot: Shot) -> np.ndarray:
    truth = np.moveaxis(shot.truth, -1, 0) if shot.channel_axis else shot.truth[None]
    return scene.units.inward(truth, np.float32)
