"""Blurred images whose PSF is exact, wrong or not theirs, taken as far as the rule's centre."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from apps.simulation import BLURS, CAMERAS, SCENES, Blur, Camera, Library, Shot, blurs
from apps.simulation.steps import grain, log_uniform, smoothed, sometimes
from padbc_imaging.effects import Margins
from padbc_imaging.models import Scene
from padbc_imaging.models.learned import unet
from padbc_imaging.models.learned.adaptive import noise_threshold, with_pilot
from padbc_imaging.models.learned.rule import Rule
from padbc_imaging.observation import Observation
from padbc_imaging.options import Options
from padbc_imaging.restore.modelling import make_model
from padbc_imaging.restore.pipeline import surveyed

from . import shaken
from .kinds import SCENE_ODDS, draw

SIDE = 176
_SCENE_ODDS = SCENE_ODDS | {"photograph": 18, "face": 3, "dead leaves": 2, "print": 3, "night": 2.5}
_CAMERA_ODDS = {"white": 6, "daylight": 11, "instrument": 2.5, "faint": 1.5, "photons": 1}
_CAMERA_ODDS |= {"processed": 1, "developed": 0.7, "compressed": 0.6, "clean": 0.3}
_BLUR_ODDS = {"shake": 4, "turning shake": 2.5, "line": 0.8, "defocus": 1, "soft": 1.2, "any": 5}
_BLUR_ODDS |= {"large shake": 0.8, "sharp subject": 2.4, "none": 0.4}


class Example(NamedTuple):
    """One training image for the U-Net, in the companded values that it takes.

    Attributes
    ----------
    planes
        The network's; the truth in colour; and what the centre leaves unexplained of the data.
    kernel
        The PSF that was given, in the middle of its array.
    threshold, coupling
        The rule's threshold, and the factor by which coupled channels weaken TV on their mean.
    """

    planes: np.ndarray
    settings: np.ndarray
    kernel: np.ndarray
    threshold: float
    coupling: float


def examples(random: Generator, library: Library) -> list[Example]:
    """Make the U-Net's examples from one random scene, under each of two random blurs."""
    kind, side = draw(random, _SCENE_ODDS), SIDE + 40
    if kind == "photograph" and random.random() < 0.3:  # seen from further off
        picture = smoothed(SCENES[kind](random, library, 2 * side), 0.6)[::2, ::2]
    else:
        picture = SCENES[kind](random, library, side)
    if kind in ("photograph", "face") and random.random() < 0.2:
        picture = shaken.with_highlights(random, picture)
    return _blurred_twice(random, picture)


def striped(random: Generator, library: Library) -> list[Example]:
    """Make the U-Net's examples from a photograph with patches of finely striped cloth."""
    side = SIDE + 40
    picture = SCENES["photograph"](random, library, side)
    for _ in range(random.integers(1, 4)):
        cover, folds = grain(random, (side, side, 2), log_uniform(random, 14, 40)).T
        angle, pitch = random.uniform(0, np.pi), log_uniform(random, 2.5, 9)
        across = np.tensordot([np.cos(angle), np.sin(angle)], np.indices((side, side)), 1)
        threads = np.sin(2 * np.pi * (across + random.uniform(0, 8) * folds) / pitch)[..., None]
        shade = 0.25 + 0.5 * smoothed(picture, 4)
        cloth = shade * (1 + random.uniform(0.1, 0.7) * threads)
        picture = picture + (20 * (cover - 0.4)).clip(0, 1)[..., None] * (cloth - picture)
    return _blurred_twice(random, np.float32(picture.clip(0, 1)))


def _blurred_twice(random: Generator, picture: np.ndarray) -> list[Example]:
    made = []
    for turns in (0, 1):
        camera = _camera(random)
        if exact := random.random() < (0.25 if camera.bits else 0.55):
            camera = replace(camera, gamma=1, contrast=0, reduction=0)
        blur, psf = _blurs(random, exact)
        rows, columns = (SIDE + n - 1 for n in blur.psf.shape)
        scene = np.pad(np.rot90(picture, turns), [(0, 64)] * 2 + [(0, 0)], "reflect")
        made += _through_product(random, camera.shoot(random, scene[:rows, :columns], blur), psf)
    return made


def _camera(random: Generator) -> Camera:
    name = draw(random, _CAMERA_ODDS)
    if name == "white":  # as in papers
        sigma = log_uniform(random, 0.0015, 0.06) if random.random() < 0.9 else 2e-4
        return Camera(grey=random.random() < 0.7, linear=True, sigma=sigma, bits=0)
    camera = replace(CAMERAS[name](random), crop=0)
    if name == "daylight" and random.random() < 0.4:
        camera = replace(camera, gamma=random.uniform(0.8, 1.25))
    return replace(camera, softness=sometimes(random, 0.45, random.uniform(0.3, 1.3)))


def _blurs(random: Generator, exact: bool) -> tuple[Blur, np.ndarray]:
    """Draw a true blur, and the PSF that is given for it, which is right only if `exact`."""
    kind = draw(random, _BLUR_ODDS)
    blur = (BLURS | {"large shake": blurs.large_shake, "any": shaken.any_blur})[kind](random)
    if exact:
        blur = replace(blur, turn=0)
    if blur.subject:
        blur = replace(blur, psf=_any_psf(random), subject=random.uniform(0.3, 1.1))
        blur = replace(blur, centre=tuple(random.uniform(-0.7, 0.7, 2)))
    if blur.psf.size == 1 or random.random() < 0.025:
        return blur, _any_psf(random)
    if not exact and random.random() < 0.7:
        return blur, blurs.misjudged(random, blur.psf)
    if not blur.subject and random.random() < 0.15:  # a measured PSF is seldom centred
        psf = np.pad(blur.psf, random.integers(4, size=(2, 1)) * random.permutation(2) * 2)
        blur = replace(blur, psf=psf, turn=0)
    return blur, blur.psf


def _any_psf(random: Generator) -> np.ndarray:
    return BLURS[random.choice(["shake", "line", "defocus"])](random).psf


def _through_product(random: Generator, shot: Shot, psf: np.ndarray) -> list[Example]:
    pixels, camera = np.float32(shot.seen / shot.white), shot.camera
    if random.random() < 0.04:
        pixels[grain(random, (SIDE, SIDE, 1), log_uniform(random, 0.3, 5))[..., 0] > 2] = np.nan
    seen = Observation.of(pixels, shot.channel_axis)
    srgb = camera.linear == (random.random() < 0.07)  # which is sometimes misjudged
    told = camera.sigma if camera.sigma and not camera.bits and random.random() < 0.2 else None
    options = Options(encoding="srgb" if srgb else "linear", sigma=told, model="learned")
    survey = surveyed(seen, options := replace(options, task="compare", psf=seen.fit_psf(psf)))
    if survey.found(Margins) or not pixels[np.isfinite(pixels)].std():
        return []
    model = make_model(survey, options)
    if not unet.uses_unet(model.scene):
        return []
    truth = np.moveaxis(shot.truth, -1, 0) if shot.channel_axis else shot.truth[None]
    scene = model.started(model.tile(seen.pixels, None, seen.whole))
    return [_example(scene, model.weight, truth, clipped=(truth >= 1) & bool(camera.bits))]


def _example(scene: Scene, weight: float, truth: np.ndarray, clipped: np.ndarray) -> Example:
    """Build the U-Net's example of a scene. Where the truth was `clipped` it takes the centre."""
    scene, pilot, _ = with_pilot(scene, weight, None)
    forward, threshold = scene.forward, noise_threshold(scene, pilot)
    centre, offset = Rule(scene, pilot, threshold).centre(), unet.psf_offset(scene)
    truth = scene.units.inward(truth, np.float32)
    truth = np.where(clipped, np.maximum(forward.picture(centre), truth), truth)
    residual = forward.residual(scene.data, forward.encoding.decode(centre))
    seen, explained = (unet.companded(scene, a) for a in (scene.data, scene.data - residual))
    planes = [
        *(plane[0] for plane in unet.planes(scene, pilot, centre)),
        np.broadcast_to(unet.companded(scene, truth), (3, SIDE, SIDE)),
        unet.shifted(unet.greyed(scene, seen - explained), offset),
    ]
    kernel = np.roll(np.pad(forward.physics.kernel[0], 8), offset, (0, 1))
    settings, coupling = unet.settings(scene)[0], len(scene.data) ** -0.5
    return Example(
        np.concatenate(planes, dtype=np.float16), settings, np.float32(kernel), threshold, coupling
    )
