"""Fitting the U-Net on pictures whose PSF is exact, somewhat wrong, or not theirs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage
from torch import Tensor
from torch.nn import functional

from apps.simulation import BLURS, CAMERAS, SCENES, Blur, Camera, Library, blurs
from apps.simulation.steps import grain, log_uniform
from padbc_imaging.estimate import Observation, Sample, estimate
from padbc_imaging.models import Scene
from padbc_imaging.models.model_error import planes, settings, shown
from padbc_imaging.options import Options
from padbc_imaging.recipes import make_model

from .fitting import Run
from .kinds import SCENE_ODDS, draw
from .unet import UNet, store_onnx

_SCENES, _UPDATES, _BATCH, _RATE = 2100, 7000, 12, 8e-4
_SIDE, _CROP = 176, 96
_HARMLESS = 0.015**2  # a squared error, in units of the contrast
_SCENE_ODDS = SCENE_ODDS | {"photograph": 16, "face": 3, "dead leaves": 2, "stars": 1.3, "night": 2}
_CAMERA_ODDS = {"white": 7, "daylight": 9, "instrument": 2, "faint": 1.2, "photons": 1}
_CAMERA_ODDS |= {"processed": 1, "developed": 0.7, "compressed": 0.6, "clean": 0.3}
_BLUR_ODDS = {"shake": 6, "turning shake": 3, "line": 1.2, "defocus": 1.3, "soft": 1.4}
_BLUR_ODDS |= {"large shake": 1.2, "sharp subject": 2.6, "none": 0.4}


class Example(NamedTuple):
    """Where the `truth` was clipped, it is raised to the scene's first estimate."""

    scene: Scene
    truth: np.ndarray


def examples(random: Generator, library: Library) -> list[Example]:
    """One scene, blurred in two ways, as far as the product's first estimate."""
    picture = SCENES[draw(random, _SCENE_ODDS)](random, library, _SIDE + 40)
    made = [_example(random, np.rot90(picture, turns)) for turns in (0, 1)]
    return [example for example in made if example is not None]


def _example(random: Generator, picture: np.ndarray) -> Example | None:
    name, kind = draw(random, _CAMERA_ODDS), draw(random, _BLUR_ODDS)
    camera = replace(CAMERAS[name](random), crop=0)
    if name == "white":  # as in papers
        sigma = log_uniform(random, 0.0015, 0.06) if random.random() < 0.9 else 2e-4
        camera = Camera(grey=random.random() < 0.7, linear=True, sigma=sigma, bits=0)
        kind = "shake" if kind == "turning shake" and random.random() < 0.7 else kind
    blur = blurs.large_shake(random) if kind == "large shake" else BLURS[kind](random)
    if blur.subject:
        blur = replace(blur, psf=_any_psf(random), subject=random.uniform(0.3, 1.1))
        blur = replace(blur, centre=tuple(random.uniform(-0.7, 0.7, 2)))
    psf = blur.psf
    if kind == "none" or random.random() < 0.025:
        psf = _any_psf(random)
    elif random.random() < (0.25 if name == "white" else 0.85 if blur.turn else 0.5):
        psf = blurs.misjudged(random, psf)
    elif not blur.subject and random.random() < 0.15:  # a measured PSF is seldom centred
        psf = np.pad(psf, random.integers(4, size=(2, 1)) * random.permutation(2) * 2)
        blur = replace(blur, psf=psf, turn=0)
    return _through_product(random, picture, camera, blur, psf)


def _any_psf(random: Generator) -> np.ndarray:
    return BLURS[random.choice(["shake", "line", "defocus"])](random).psf


def _through_product(
    random: Generator, picture: np.ndarray, camera: Camera, blur: Blur, psf: np.ndarray
) -> Example | None:
    rows, columns = (_SIDE + n - 1 for n in blur.psf.shape)
    shot = camera.shoot(
        random, np.pad(picture, [(0, 64)] * 2 + [(0, 0)], "reflect")[:rows, :columns], blur
    )
    pixels = np.float32(shot.seen / shot.white)
    if random.random() < 0.04:
        pixels[grain(random, (_SIDE, _SIDE, 1), log_uniform(random, 0.3, 5))[..., 0] > 2] = np.nan
    seen = Observation.of(pixels, shot.channel_axis)
    srgb = camera.linear == (random.random() < 0.07)  # which is sometimes misjudged
    told = camera.sigma if camera.sigma and not camera.bits and random.random() < 0.2 else None
    options = Options(encoding="srgb" if srgb else "linear", sigma=told)
    findings = estimate(seen, Sample(seen), options, seen.fit_psf(psf))
    if findings.margins is not None or not pixels[np.isfinite(pixels)].std():
        return None
    scene = make_model(findings, options).started(seen.pixels, None, seen.whole)[0]
    truth = np.moveaxis(shot.truth, -1, 0) if shot.channel_axis else shot.truth[None]
    clipped, truth = (truth >= 1) & bool(camera.bits), scene.units.inward(truth, np.float32)
    first = scene.forward.encoding.encode(scene.forward.picture(scene.guess))
    truth = np.where(clipped, np.maximum(first, truth), truth)
    scene = scene.with_forward(physics=replace(scene.forward.physics))  # without cached arrays
    return Example(scene, truth)


def _prepared(example: Example) -> tuple[np.ndarray, np.ndarray]:
    """The planes and the settings. After the planes come four targets.

    They are what the truth and what the data add to the estimate, the truth's residual, and the
    data's best share.
    """
    scene, truth = example.scene.with_forward(), example.truth
    forward, u = scene.forward, scene.guess.copy()
    forward.picture(u)[...] = forward.encoding.decode(truth)
    seen = planes(scene)[0]
    residual = seen[1] - shown(scene, scene.data - forward.residual(scene.data, u))[0]
    white = np.inf if forward.saturation is None else forward.saturation
    images = forward.encoding.encode(forward.picture(scene.guess)), truth, scene.data
    first, true, data = (shown(scene, np.minimum(image, white))[0] for image in images)
    wanted, offered = true - first, data - first
    gain, size = (ndimage.gaussian_filter(offered * a, 5) for a in (wanted, offered))
    targets = [wanted, offered, np.abs(residual), (gain / (size + 1e-9)).clip(0, 1)]
    return np.concatenate([seen, targets], dtype=np.float32), settings(scene)[0]


def _loss(outputs: Tensor, batch: Tensor) -> Tensor:
    """The level by Laplace's likelihood; the share by its best value, and the error it leaves."""
    (level, share), noise = outputs.split(1, 1), batch[:, 3:4]
    wanted, offered, residual, best = batch[:, -4:].split(1, 1)
    likelihood = level.log() + (residual / (noise * level)).clamp(max=30)
    errors = functional.avg_pool2d((share * offered - wanted).square(), 16)
    sharing = functional.binary_cross_entropy(share, best) + 0.3 * (errors + _HARMLESS).log().mean()
    return sharing + 0.4 * likelihood.mean()


def train(run: Run) -> None:
    """Fit the network, and store it."""
    pool = run.examples("model_error", _SCENES, examples)
    for k, example in enumerate(pool):
        pool[k] = _prepared(example)
    network = UNet().to(memory_format=torch.channels_last)

    def crop(random: Generator, arrays: np.ndarray) -> np.ndarray:
        top, left = random.integers(-6, _SIDE - _CROP + 7, size=2).clip(0, _SIDE - _CROP)
        arrays = arrays[:, top : top + _CROP, left : left + _CROP][..., :: random.choice([1, -1])]
        return np.rot90(arrays, random.integers(4), (1, 2))

    def loss(random: Generator, done: float) -> Tensor:
        arrays, numbers = zip(
            *(pool[k] for k in random.integers(len(pool), size=_BATCH)), strict=True
        )
        batch = torch.from_numpy(np.stack([crop(random, one) for one in arrays]))
        return _loss(network(batch[:, :-4], torch.from_numpy(np.stack(numbers))), batch)

    run.fit("model_error", network, loss, _UPDATES, _RATE)
    store_onnx("model_error", network, (torch.ones(1, 6, 64, 64), torch.ones(1, 10)))
