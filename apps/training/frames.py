"""Fitting the two networks that weigh a frame against what the other frames predict for it.

Each round runs the filter on fresh clips with the weights so far, and then fits each step alone.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage

from apps.simulation import Library, footage
from padbc_imaging.multiframe import bands, weights
from padbc_imaging.multiframe.recursion import Frame, Mean, Recursion, differences
from padbc_imaging.operators.colour import OPPONENT, mix
from padbc_imaging.operators.cosines import block_cosines

from .fitting import Run, store
from .layers import Layers

_ROUNDS, _CLIPS, _UPDATES, _BATCH, _RATE = 4, 140, 4000, 4, 6e-3
_INPUTS = {1: 64, 2: 144}  # by the number of predictions
_HIDDEN = {"whole": (32, 32), "second": (96, 48)}
_KINDS = ("plain",) * 6 + ("montage", "rain") * 2 + ("rain", "flash", "fade")
_KEPT = {1: 0.15, 2: 0.3}  # the share of steps that become examples
_AVERAGE, _MEMBERS = map(torch.from_numpy, (bands.AVERAGE, bands.MEMBERS))


@dataclass(frozen=True, eq=False)
class _Recorder(Recursion):
    """Runs the filter with the `networks` in training, and keeps some steps as `examples`."""

    networks: dict[int, Layers]
    random: Generator
    truths: dict[int, np.ndarray]
    examples: list = field(default_factory=list)

    def joined(self, given: Frame, *predictions: Mean | None) -> Mean:
        frame, known = given.planes, [*filter(None, predictions)]
        if known and self.random.random() < _KEPT[len(known)]:
            images, truth = differences(frame, known), _cosines(self.truths[id(frame)])
            cosines, *gaps = block_cosines(images, bands.STEP)
            variances, noise = (
                [np.float32(mean.variance) for mean in known],
                given.noise(cosines[..., 0]),
            )
            described = weights.features(bands.energies(images), variances, noise)
            scaled = np.array([truth, cosines - truth, *gaps]) / np.sqrt(noise @ bands.MEMBERS)
            arrays = described, np.array(variances), scaled
            plane = self.random.integers(len(frame))
            self.examples.append([np.float16(a[..., plane, :, :, :]) for a in arrays])
        return super().joined(given, *predictions)

    def weighed(self, described: np.ndarray, variances: list) -> tuple[list, np.ndarray]:
        with torch.no_grad():
            tensors = torch.from_numpy(described), [*map(torch.from_numpy, variances)]
            shares, variance = weights.shares(*tensors, self.networks[len(variances)])
        return [share.numpy() for share in shares], variance.numpy()


def _cosines(planes: np.ndarray) -> np.ndarray:
    return block_cosines(bands.padded(planes[None])[0], bands.STEP)


def examples(random: Generator, library: Library, networks: dict[int, Layers]) -> list:
    """Return some steps of the filter on a grey or coloured clip, in white or correlated noise."""
    truth = np.moveaxis(footage.clip(random, library, random.choice(_KINDS), True).truth, 3, 1)
    truth = np.array([mix(OPPONENT, frame) for frame in truth]) / np.float32(3**0.5)
    truth = truth if random.random() < 0.3 else truth[:, :1]
    levels = np.exp(random.uniform(np.log(2), np.log(35))) / 255 * np.ones(len(truth[0]))
    levels[1:] *= random.choice([0.5, 1, 1, 2])
    width = random.choice([0, 0, 0, 0.5, 0.8])
    noise = ndimage.gaussian_filter(random.normal(size=truth.shape), width, axes=(2, 3))
    noise = np.float32(noise / noise.std() * levels[:, None, None])
    variance = np.mean(_cosines(noise[0]) ** 2, axis=(1, 2), keepdims=True) @ bands.AVERAGE
    variance *= np.float32(np.exp(random.normal(0, 0.1)))  # as if it had been measured
    frames, guide = list(truth + noise), np.float32(np.arange(len(levels)) == 0) / levels[0]
    truths = dict(zip(map(id, frames), truth, strict=True))
    recorder = _Recorder(networks, random, truths)
    list(recorder(Frame(frame, lambda _: variance, np.float32(guide)) for frame in frames))
    return recorder.examples


def _loss(layers: Layers, pool: list, random: Generator, done: float) -> torch.Tensor:
    """Return the log of the error after a Wiener filter, which stands in for the denoiser.

    That filter reads the signal's energy from the mean, so it removes noise and keeps ghosts, as
    the denoiser does.
    """
    total = torch.zeros(())
    for k in random.integers(len(pool), size=_BATCH):
        described, variances, (truth, noise, *gaps) = (torch.from_numpy(a).float() for a in pool[k])
        shares, variance = weights.shares(described, [*variances], layers)
        mean = truth + noise + sum(s @ _MEMBERS * gap for s, gap in zip(shares, gaps, strict=True))
        excess = torch.relu(layers.neighbourhood(mean**2 @ _AVERAGE, 1) - 1.3 * variance)
        energy = excess + 0.04 * variance
        filtered = mean * (energy / (energy + variance) @ _MEMBERS)
        total += torch.log(torch.mean((filtered - truth) ** 2))
    return total / _BATCH


def train(run: Run) -> None:
    """Fit both networks, and store them."""
    networks = {
        count: Layers({"first": (inputs, 32), **_HIDDEN, "factors": (48, 16 * count)})
        for count, inputs in _INPUTS.items()
    }
    pool: list = []
    for turn in range(_ROUNDS):
        fresh = run.examples(f"frames {turn}", _CLIPS, partial(examples, networks=networks))
        pool = fresh + pool * (turn > 1)  # the first round's means were made with no training
        for count, layers in networks.items():
            loss = partial(_loss, layers, [step for step in pool if len(step[1]) == count])
            run.fit(f"frames_{count} {turn}", layers, loss, _UPDATES, _RATE / (1 + turn / 2))
            store(f"frames_{count}", layers.state_dict())
