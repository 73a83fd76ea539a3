"""Fitting the search for a PSF.

Searches are kept under way on each of three levels. An update takes some of them one round further
and scores the kernels, so the networks learn from the states that they bring about themselves.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage
from torch import Tensor

from apps.simulation import Library
from padbc_imaging.effects.blur import support
from padbc_imaging.effects.blur.alternation import Networks, advance, laplacian
from padbc_imaging.effects.blur.plane import Plane
from padbc_imaging.effects.blur.search import recentred
from padbc_imaging.effects.blur.support import enlarged

from . import shaken
from .fitting import Run
from .search_networks import EdgeNetwork, KernelNetwork
from .unet import store_onnx

_SCENES, _UPDATES, _RATE = 1800, 16_000, 2.5e-3
_SIDE, _CROP, _UNDER_WAY = 256, 176, 24


class Level(NamedTuple):
    """One level of the search's pyramid: its kernel's side, scoring grid, batch and rounds."""

    grid: int
    period: int
    batch: int
    rounds: int


_LEVELS = (Level(shaken.LONGEST, 64, 3, 6), Level(25, 32, 3, 5), Level(13, 16, 5, 7))


def examples(random: Generator, library: Library) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return random shaken planes, stacked on their usable pixels and truth, with their PSFs."""
    made = []
    for shot in shaken.shots(random, library, _SIDE, 3):
        seen, truth = (
            np.moveaxis(np.atleast_3d(a), -1, 0) for a in (shot.seen / shot.white, shot.truth)
        )
        srgb = shot.camera.linear == (random.random() < 0.15)  # it may be misjudged
        pair = np.concatenate([seen, truth], axis=1)  # so that both get the same unit
        clipped = np.concatenate([seen > 0.98] * 2, axis=1)
        plane = Plane.of(pair, np.ones(pair.shape[1:], bool), clipped, srgb)
        if plane.data[:_SIDE].std() > 1e-3 and plane.usable.mean() > 0.3:
            stack = plane.data[:_SIDE], plane.usable[:_SIDE], plane.data[_SIDE:]
            made.append((np.float32(stack), np.float32(shot.psf)))
    return made


@dataclass(eq=False)
class _Search:
    """A search for a PSF that is under way in training, with its true PSF and sharp gradients."""

    stack: np.ndarray
    psf: np.ndarray
    kernel: np.ndarray

    def enter(self, random: Generator, level: int) -> "_Search":
        top, left = random.integers(_SIDE - _CROP + 1, size=2)
        stack = self.stack if level else self.stack[:, top : top + _CROP, left : left + _CROP]
        seen, sharp = (Plane(a, np.ones_like(a), stack[1]) for a in stack[::2])
        for _ in range(level):
            seen, sharp = seen.halved(), sharp.halved()
        self.data = seen.network_input()
        self.sharp = sharp.differences() / (np.abs(seen.differences()).mean() + 1e-6)
        self.gradients, self.age = np.zeros_like(self.sharp), 0
        period = _LEVELS[level].period
        waves = (
            np.exp(-2j * np.pi / 2**level * np.outer(f(period), np.arange(n) - n // 2))
            for f, n in zip((np.fft.fftfreq, np.fft.rfftfreq), self.psf.shape, strict=True)
        )
        self.truth = np.complex64(next(waves) @ self.psf @ next(waves).T)
        if random.random() < 0.15:  # as from a lamp's streak
            rough = np.fft.fftshift(np.fft.irfft2(self.truth)).clip(0) ** random.uniform(0.4, 1.3)
            rough = ndimage.gaussian_filter(rough, random.uniform(0.3, 1.5))
            self.kernel = support.pruned(rough, 0.1)
        self.kernel = recentred(self.kernel, (_LEVELS[level].grid,) * 2)[0]
        return self


def _fresh(random: Generator, pool: list, odds: np.ndarray) -> _Search:
    arrays = pool[random.choice(len(pool), p=odds / odds.sum())]
    turns, mirror = random.integers((4, 2))
    stack, psf = (np.rot90(a[..., :: 1 - 2 * mirror], turns, (-2, -1)) for a in arrays)
    return _Search(stack, psf, np.ones((1, 1)))


def _spectrum(kernel: Tensor, period: int) -> Tensor:
    middle = kernel.shape[-1] // 2
    padded = torch.nn.functional.pad(kernel, (0, period - kernel.shape[-1]) * 2)
    return torch.fft.rfft2(padded.roll((-middle, -middle), (-2, -1)))


def _ramp(shift: Tensor, side: int) -> Tensor:
    down, across = torch.fft.fftfreq(side)[:, None], torch.fft.rfftfreq(side)
    phase = down * shift[:, 0, None, None, None] + across * shift[:, 1, None, None, None]
    return torch.exp(-2j * np.pi * phase)


@torch.no_grad()
def _shift(found: Tensor, truth: Tensor, weights: Tensor) -> Tensor:
    """Return the shift that lays the true kernels over the found ones, to an eighth of a pixel."""
    period, cross = found.shape[-2], found * truth.conj() * weights
    peak = torch.fft.irfft2(cross).flatten(1).argmax(1)
    whole = (torch.stack([peak // period, peak % period], 1) + period // 2) % period - period // 2
    cross, steps = cross * _ramp(-whole, period), torch.arange(-5, 6) / 8
    cross[..., 1:] *= 2
    down, across = (
        torch.exp(2j * np.pi * torch.outer(steps, f(period)))
        for f in (torch.fft.fftfreq, torch.fft.rfftfreq)
    )
    best = (down @ cross @ across.T).real.flatten(1).argmax(1)
    return whole + steps[torch.stack([best // len(steps), best % len(steps)], 1)]


def _round(searches: list[_Search], level: int, networks: Networks) -> Tensor:
    """Advance a batch of searches by one round, and return the loss."""
    data, before, gradients, truth, sharp = (
        torch.from_numpy(np.stack([getattr(search, name) for search in searches]))
        for name in ("data", "kernel", "gradients", "truth", "sharp")
    )
    before, truth, period, side = before[:, None], truth[:, None], truth.shape[1], data.shape[-1]
    kernel, gradients, forecast = advance(data, before, gradients, level, networks)
    eigenvalues = torch.from_numpy(laplacian((period, period)))
    low_pass, found = torch.exp(-0.3 * eigenvalues), _spectrum(kernel, period)

    def mean(values: Tensor) -> Tensor:
        return values.mean((1, 2, 3))

    shift = _shift(_spectrum(before, period), truth, low_pass)
    sharp = torch.fft.irfft2(torch.fft.rfft2(sharp) * _ramp(-shift, side))
    unit = torch.nn.functional.avg_pool2d(sharp.square().mean(1, keepdim=True), 16) + 0.3
    misses = torch.nn.functional.avg_pool2d((gradients - sharp).square(), 16) / unit
    truth = truth * _ramp(_shift(found, truth, low_pass), period)

    # A Wiener filter's error, on an image with a photograph's spectrum.
    signal, noise = low_pass / (eigenvalues + 0.02), 0.0015

    def error(inverse: Tensor) -> Tensor:
        return mean(signal * (1 - inverse * truth).abs().square() + noise * inverse.abs().square())

    reached, least = (error(k.conj() / (k.abs().square() + noise / signal)) for k in (found, truth))
    untouched = error(_ramp(-_shift(truth, torch.ones_like(truth), low_pass), period))
    distance = mean(low_pass * (found - truth).abs().square()) / mean(low_pass * truth.abs() ** 2)
    target = torch.fft.irfft2(truth * low_pass**0.2).roll((kernel.shape[-1] // 2,) * 2, (-2, -1))
    target = target[..., : kernel.shape[-2], : kernel.shape[-1]]
    target = target * (target > 0.03 * target.amax((2, 3), keepdim=True))
    surprise = -(target * (kernel + 1e-7).log()).sum((1, 2, 3)) / (target.sum((1, 2, 3)) + 1e-6)
    outcome = (torch.stack([reached / least, reached / untouched], 1).detach()).log().clamp(-3, 3)

    for search, k, g in zip(searches, kernel.detach(), gradients.detach(), strict=True):
        search.kernel, moved = recentred(k[0].numpy(), k.shape[1:])
        search.gradients, search.age = np.roll(g.numpy(), moved, (1, 2)), search.age + 1
    if level:  # a part of the PSF that is dropped here is lost for good, so a miss costs most
        by_kernel = 0.3 * (distance + 0.03).log() + 1.2 * distance + 0.5 * surprise
    else:
        excess = (reached - 0.8 * least + 0.003).log()
        by_kernel = 0.8 * excess + 0.3 * (distance + 0.02).log() + distance + 0.1 * surprise
    return by_kernel.mean() + (misses + 0.1).log().mean() + 0.2 * (forecast - outcome).abs().mean()


def train(run: Run) -> None:
    """Fit both networks, and store them."""
    pool = run.examples("search", _SCENES, examples)
    odds = np.array([3 + support.widths(psf)[1] for _, psf in pool])  # large blurs are harder
    both = torch.nn.ModuleList([EdgeNetwork(), KernelNetwork()]).to(
        memory_format=torch.channels_last
    )
    networks = Networks(*both, torch, torch.fft)
    under_way: list[list[_Search]] = [[] for _ in _LEVELS]
    waiting: list[deque[_Search]] = [deque(maxlen=_UNDER_WAY) for _ in _LEVELS]

    def loss(random: Generator, done: float) -> Tensor:
        losses = []
        for level, (_, _, batch, rounds) in enumerate(_LEVELS):
            searches = under_way[level]
            while len(searches) < _UNDER_WAY:
                fresh = not waiting[level] or (level and random.random() < 0.15)
                search = _fresh(random, pool, odds) if fresh else waiting[level].pop()
                searches.append(search.enter(random, level))
            chosen = [searches[k] for k in random.choice(_UNDER_WAY, batch, replace=False)]
            losses.append(_round(chosen, level, networks))
            for search in chosen:
                if search.age >= rounds + random.integers(-2, 3):
                    searches.remove(search)
                    if level:
                        search.kernel = enlarged(search.kernel, 2)
                        waiting[level - 1].append(search)
        return (1.2 * losses[0] + losses[1] + 0.8 * losses[2]) / 3

    run.fit("search", both, loss, _UPDATES, _RATE)
    store(both)


def store(both: torch.nn.ModuleList) -> None:
    """Write the two networks into the package."""
    settings = torch.ones(1, 2, 1, 1)
    store_onnx("edges", both[0], (torch.ones(1, 9, 64, 64), settings))
    store_onnx("kernel", both[1], (torch.ones(1, 6, 13, 13), settings))
