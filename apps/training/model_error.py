"""Fitting the U-Net for the result, through a few steps of the solve that follows it."""

from functools import partial

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from padbc_imaging.effects.blur.alternation import laplacian
from padbc_imaging.models.learned.unet import HOLD, TV_SHARE

from . import misjudged
from .fitting import Run
from .unet import Planes, UNet, store_onnx

_SCENES, _UPDATES, _BATCH, _RATE = 2600, 13_000, 10, 1.2e-3
# Fine stripes outlast a shake, and so pass for a sharp subject. A second, gentler fit adds them.
_STRIPED_SCENES, _STRIPED_UPDATES, _STRIPED_RATE = 450, 3000, 4e-4
_CROP, _RIM = 96, 4
_STEPS, _RELAXATION = 4, 1.7
_HARMLESS = 0.012**2  # a squared error, in units of the contrast


def _crop(random: Generator, example: misjudged.Example) -> list[np.ndarray]:
    """Crop, turn and mirror an example. Return its planes, PSF spectrum, settings and weights."""
    spare = misjudged.SIDE - _CROP
    top, left = random.integers(-6, spare + 7, size=2).clip(0, spare)
    turns, mirror = random.integers((4, 2))
    planes, kernel = (
        np.rot90(a[..., :: 1 - 2 * mirror], turns, (-2, -1))
        for a in (example.planes[:, top : top + _CROP, left : left + _CROP], example.kernel)
    )
    wrapped = np.zeros((1, _CROP, _CROP), np.float32)
    wrapped[0][np.ix_(*((np.arange(n) - n // 2) % _CROP for n in kernel.shape))] = kernel
    numbers = np.float32([example.threshold, example.coupling])[:, None, None]
    return [planes, np.fft.rfft2(wrapped), example.settings, numbers]


def _change(
    centre: Tensor, residual: Tensor, transfer: Tensor, trust: Tensor, hold: Tensor, mu: Tensor
) -> Tensor:
    """Run relaxed ADM for the change u − centre in grey, which is small and so may wrap.

    For the data term and for TV, `v` is z − y, and `held` is what the term's prox takes from it.
    """
    beta, tv_beta = 0.7 * hold.sqrt(), hold / 4
    eigenvalues = torch.from_numpy(laplacian((_CROP, _CROP)))
    inverse = 1 / (hold + beta * transfer.abs().square() + tv_beta * eigenvalues)
    slopes = torch.cat([centre.diff(dim=a, append=centre.narrow(a, -1, 1)) for a in (2, 3)], 1)
    v, tv_v, pull, bound = 0, slopes, trust / (trust + beta), mu / tv_beta
    for step in range(_STEPS):
        held = pull * (v - residual)
        tv_held = tv_v * (bound * (tv_v.square().sum(1, True) + 1e-10).rsqrt()).clamp(max=1)
        down, across = (tv_v - 2 * tv_held - slopes).split(1, 1)
        total = tv_beta * (down.roll(1, 2) - down + across.roll(1, 3) - across)
        modes = transfer.conj() * torch.fft.rfft2(beta * (v - 2 * held)) + torch.fft.rfft2(total)
        change = torch.fft.irfft2(modes := modes * inverse)
        if step < _STEPS - 1:
            gradient = slopes + torch.cat([change.roll(-1, a) - change for a in (2, 3)], 1)
            v = v + _RELAXATION * (torch.fft.irfft2(transfer * modes) - v + held)
            tv_v = tv_v + _RELAXATION * (gradient - tv_v + tv_held)
    return change


def _loss(error: Tensor) -> Tensor:
    """Return the mean log squared error: of whole crops, as PSNR is, and of small parts of them.

    The second makes rings in a plain part, such as a cheek, count as they do to the eye.
    """
    parts = (
        functional.avg_pool2d(error[..., _RIM:-_RIM, _RIM:-_RIM].square().mean(1, True), 11)
        + _HARMLESS
    )
    return (parts.log().mean() + parts.mean((1, 2, 3)).log().mean()) / 2


def train(run: Run) -> None:
    """Fit the network, and store it."""
    plain = run.examples("model_error", _SCENES, misjudged.examples)
    mixed = plain + run.examples("striped", _STRIPED_SCENES, misjudged.striped)
    network = UNet().to(memory_format=torch.channels_last)
    inside = functional.pad(torch.ones([_CROP - 2 * _RIM] * 2), [_RIM] * 4)

    def loss(pool: list[misjudged.Example], random: Generator, done: float) -> Tensor:
        crops = [_crop(random, pool[k]) for k in random.integers(len(pool), size=_BATCH)]
        planes, transfer, settings, numbers = (
            torch.from_numpy(np.stack(arrays)) for arrays in zip(*crops, strict=True)
        )
        planes, truth, residual = planes.float().split([planes.shape[1] - 4, 3, 1], 1)
        seen, (threshold, coupling) = Planes.of(planes), numbers.split(1, 1)
        centre, trust, smoothing = network(planes, settings).split([3, 1, 1], 1)
        grey = centre.mean(1, True)
        moved = torch.fft.rfft2(grey - seen.centre.mean(1, True))
        residual = residual - torch.fft.irfft2(transfer * moved)
        trust = trust * inside * (1 - seen.unknown) * (1 - seen.clipped)
        weights = HOLD * threshold, TV_SHARE * threshold * coupling * smoothing
        solved = centre + _change(grey, residual, transfer, trust, *weights)
        return 0.8 * _loss(solved - truth) + 0.2 * _loss(centre - truth)

    run.fit("model_error", network, partial(loss, plain), _UPDATES, _RATE)
    run.fit("striped", network, partial(loss, mixed), _STRIPED_UPDATES, _STRIPED_RATE)
    store_onnx("model_error", network, (torch.ones(1, 14, 64, 64), torch.ones(1, 12)))
