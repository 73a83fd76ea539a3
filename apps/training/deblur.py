"""Fitting the deblurring U-Net, on pictures whose PSF is exact, somewhat wrong, or not theirs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from apps.simulation import BLURS, CAMERAS, SCENES, Blur, Camera, Library, blurs
from apps.simulation.steps import grain, log_uniform
from padbc_imaging.estimate import Observation, Sample, estimate
from padbc_imaging.models import Scene
from padbc_imaging.models.deblurring import Estimate, View
from padbc_imaging.options import Options
from padbc_imaging.recipes import make_model

from .fitting import WEIGHTS, Run
from .kinds import SCENE_ODDS, draw
from .unet import UNet, exported

_SCENES, _UPDATES, _BATCH, _RATE = 2100, 9500, 5, 1.2e-3
_SIDE, _CROP = 176, 128
_AGAIN = 0.4  # the chance that an answer is corrected once more
_HARMLESS = 0.015**2  # a squared error, in units of the contrast
_SCENE_ODDS = SCENE_ODDS | {"photograph": 16, "face": 3, "dead leaves": 2, "stars": 1.3, "night": 2}
_CAMERA_ODDS = {"white": 7, "daylight": 9, "instrument": 2, "faint": 1.2, "photons": 1}
_CAMERA_ODDS |= {"processed": 1, "developed": 0.7, "compressed": 0.6, "clean": 0.3}
_BLUR_ODDS = {"shake": 6, "turning shake": 3, "line": 1.2, "defocus": 1.3, "soft": 1.4}
_BLUR_ODDS |= {"large shake": 1.2, "sharp subject": 2.6, "none": 0.4}


class Example(NamedTuple):
    """Where the `truth` is `clipped`, it is only known to be white or more."""

    scene: Scene
    truth: np.ndarray
    clipped: np.ndarray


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
    return Example(scene, truth, clipped.any(axis=0, keepdims=True))


class _Job:
    """A crop of an example, which may go through the network several times."""

    def __init__(self, random: Generator, example: Example) -> None:
        self.view = view = View(example.scene.with_forward())
        corner = random.integers(-6, _SIDE - _CROP + 7, size=2).clip(0, _SIDE - _CROP)
        self.box = tuple(slice(at, at + _CROP) for at in corner)
        self.estimate, truth = view.first, view.values(example.truth)
        error = np.abs(view.residual(view.light(truth))[:1])
        planes = np.pad(truth, [(0, 3 - len(truth)), (0, 0), (0, 0)]), error, example.clipped
        self.targets = np.concatenate(planes, dtype=np.float32)[:, *self.box]

    def planes(self) -> tuple[np.ndarray, np.ndarray]:
        """The inputs and then the targets, in one array; and the settings."""
        inputs = self.view.inputs(self.estimate)
        return np.concatenate([inputs.planes(0, self.box), self.targets]), inputs.settings[0]

    def keep(self, outputs: np.ndarray) -> None:
        """Take the network's answer for the next estimate."""
        values, error = self.estimate.values.copy(), self.view.noise.copy()
        values[:, *self.box], error[:, *self.box] = outputs[: len(values)], outputs[-1]
        self.estimate = Estimate(values, error)


def _loss(outputs: Tensor, targets: Tensor, colour: Tensor) -> Tensor:
    """Log squared errors, of the crop as PSNR has it and of its parts, so that no part suffers."""
    (result, error), (truth, true_error, clipped) = outputs.split(3, 1), targets.split([3, 1, 1], 1)
    wrong = result - truth
    squares = wrong[:, :1].square() + colour * wrong[:, 1:].square().sum(1, keepdim=True)
    squares = squares * torch.where(wrong[:, :1] > 0, 1 - 0.9 * clipped, 1)
    parts = functional.avg_pool2d(squares[..., 4:-4, 4:-4], 30) + _HARMLESS
    likelihood = (error.log() + (true_error / error).clamp(max=30)).mean()
    return 0.65 * parts.mean((2, 3)).log().mean() + 0.35 * parts.log().mean() + 0.1 * likelihood


def train(run: Run) -> None:
    """Fit the network, and store it."""
    pool, network, jobs = run.examples("deblur", _SCENES, examples), UNet(), []
    network.to(memory_format=torch.channels_last)

    def loss(random: Generator, done: float) -> Tensor:
        jobs[:] = [job for job in jobs if random.random() < _AGAIN * min(10 * done, 1)][:3]
        jobs.extend(
            _Job(random, pool[k]) for k in random.integers(len(pool), size=_BATCH - len(jobs))
        )
        planes, settings = (
            torch.from_numpy(np.stack(a)) for a in zip(*map(_Job.planes, jobs), strict=True)
        )
        axes = [axis for axis in (2, 3) if random.random() < 0.5]
        swap = (2, random.choice([2, 3]))
        planes = planes.flip(axes).transpose(*swap).contiguous()
        outputs = network(planes[:, :-5], settings)
        for job, answer in zip(
            jobs, outputs.detach().transpose(*swap).flip(axes).numpy(), strict=True
        ):
            job.keep(answer)
        jobs.reverse()  # the new ones go again first
        colour = planes[:, 1:3].abs().amax((1, 2, 3), keepdim=True) > 0
        return _loss(outputs, planes[:, -5:], colour)

    run.fit("deblur", network, loss, _UPDATES, _RATE)
    (WEIGHTS / "deblur.onnx").write_bytes(exported(network.eval()))
