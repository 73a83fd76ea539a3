"""Spoilt pictures, each taken through the product as far as its pilot."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

import padbc_imaging as pi
from apps.benchmarks.common import model_and_problem
from apps.simulation import BLURS, CAMERAS, SCENES, Blur, Camera, Library, scenes
from apps.simulation.steps import log_uniform
from padbc_imaging.models import Scene
from padbc_imaging.models.adaptive import noise_threshold
from padbc_imaging.models.pilot import Pilot, make_pilot

from .kinds import CAMERA_ODDS, SCENE_ODDS, draw

_SIDE, _VOLUME = 240, (26, 64, 64)


@dataclass(frozen=True, eq=False)
class Example:
    """Arrays cover the data's pixels, in the scene's units. `error` is Kᵀ(f − K truth)."""

    scene: Scene
    pilot: Pilot
    threshold: float
    truth: np.ndarray
    error: np.ndarray
    psf: np.ndarray | None


def example(random: Generator, library: Library, kind: str, has_blur: bool) -> Example:
    """One of the `kind` "grey", "colour" or "volume"."""
    if kind == "volume":
        truth = scenes.volume(random, library, _VOLUME)
        camera = CAMERAS["photons"](random)
    else:
        truth = SCENES[draw(random, SCENE_ODDS)](random, library, _SIDE)
        camera = replace(CAMERAS[draw(random, CAMERA_ODDS)](random), grey=kind == "grey", zoom=1)
    psf = None
    if has_blur:
        camera = Camera(
            linear=True, grey=camera.grey, sigma=log_uniform(random, 0.002, 0.04), bits=0
        )
        psf = BLURS[random.choice(["shake", "line", "defocus", "soft"])](random).psf
        psf = pi.psf.gaussian(tuple(random.uniform(0.6, 1.5, 3))) if kind == "volume" else psf
    shot = camera.shoot(random, truth, None if psf is None else Blur(psf))
    seen, truth = np.float32(shot.seen / shot.white), shot.truth
    model, problem = model_and_problem(seen, psf, shot.channel_axis, encoding="linear")
    truth = np.moveaxis(truth, -1, 0) if shot.channel_axis else truth[None]
    scene = problem.scene.with_forward(sigma=model.weight)
    truth, pilot = scene.units.inward(truth, np.float32), make_pilot(scene)
    error = scene.data - truth
    if psf is not None:
        error = scene.data - ndimage.convolve(truth, psf[None])
        error = signal.fftconvolve(error, np.flip(psf)[None], "same").astype(np.float32)
    picture = scene.forward.picture
    pilot = replace(pilot, estimate=picture(pilot.estimate), noisy=picture(pilot.noisy))
    return Example(scene, pilot, noise_threshold(scene, pilot), truth, error, psf)
