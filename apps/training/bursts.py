"""Fitting the two networks that weigh a burst's frames, together and on the merged result.

The first weighs each frame against the base. The last weighs the mean of those frames against it.
"""

import warnings
from functools import partial

import numpy as np
import torch
from numpy.random import Generator

from apps.simulation import Library, bursts
from padbc_imaging.multiframe import bands, weights
from padbc_imaging.multiframe.accumulation import in_all_blocks
from padbc_imaging.observation import Observation
from padbc_imaging.operators.colour import mix
from padbc_imaging.operators.cosines import block_cosines
from padbc_imaging.options import Options
from padbc_imaging.restore.burst.frames import Burst
from padbc_imaging.restore.burst.mean import FALLBACK, Merger

from .fitting import Run, shipped, store
from .layers import Layers

_BURSTS, _UPDATES, _BATCH, _RATE = 700, 5000, 4, 3e-3
_SIZES = {"first": (64, 32), "whole": (32, 32), "second": (96, 48), "factors": (48, 16)}
_KINDS = (
    *["mixed"] * 12,
    *("white", "turned", "handheld", "bracketed", "parallax", "crisp", "crisp", "lucky", "uneven"),
)
_HARM = 8.0  # the weight on being locally worse than the base alone, beside the gain in all
_AVERAGE, _MEMBERS = map(torch.from_numpy, (bands.AVERAGE, bands.MEMBERS))


class _Recorder(Merger):
    """Keeps what the networks would be given, for a burst that is one tile."""

    steps: list

    def factors(self, features, *recorded):
        (most, frame, variance), reference = recorded, self.tiles[0].sum.reference
        most = np.broadcast_to(most, (*most.shape[:2], 16))
        self.steps.append((features, most, frame, variance, reference))
        return np.ones((*features.shape[:2], 16), np.float32)


def examples(random: Generator, library: Library) -> list:
    """Return one burst as the networks see it, in cosines whose noise in the base frame is 1."""
    kind, count = random.choice(_KINDS), int(random.choice([2, 2, 3, 4, 6, 8, 8, 12, 16]))
    made = bursts.burst(
        library, kind, int(random.integers(2**31)), count, 256 if kind == "crisp" else 160
    )
    axis = -1 if made.truth.ndim == 3 else None
    frames = [Observation.of(frame, axis) for frame in made.frames]
    burst = Burst(frames.__getitem__, len(frames), Options(task="merge"))
    with warnings.catch_warnings(action="ignore"):
        burst.survey(0, 1.0)
        if not burst.others:
            return []
        recorder = _Recorder(burst, removes=False, keeps_samples=False)
        recorder.steps = []
        recorder.run()
    features, most, seen, variances, references = zip(*recorder.steps, strict=True)
    truth = Observation.of(made.truth, axis).pixels
    truth, reference = mix(recorder.matrix, np.float32(truth)), references[0]
    noise = recorder.variances.of_base(recorder.tiles[0], bands.means(reference))
    images = np.nan_to_num([truth, reference - truth, *(own - reference for own in seen)])
    cosines = block_cosines(bands.padded(images), bands.STEP) / np.sqrt(noise @ bands.MEMBERS)
    cosines[0, ..., 0] = 1000  # no denoiser takes a block's mean away
    variances = [np.broadcast_to(own, most[0].shape) for own in variances]
    scale = np.sqrt(noise / noise.mean())
    arrays = features, most, variances, scale, cosines
    return [[np.float16(np.clip(array, -6e4, 6e4)) for array in arrays]]


def _error(truth, mean, variance, scale, layers: Layers) -> torch.Tensor:
    """Return each block's error after a Wiener filter, which stands in for the denoiser.

    That filter reads the signal's energy from the mean, so it removes noise and keeps ghosts, as
    the denoiser does.
    """
    excess = torch.relu(layers.neighbourhood(mean**2 @ _AVERAGE, 1) - 1.4 * variance)
    energy = excess + 0.03 * variance
    errors = (mean * (energy / (energy + variance) @ _MEMBERS) - truth) ** 2
    errors = torch.cat([errors[..., :1] / 2, errors[..., 1:]], -1)  # half of the means' noise goes
    return (errors * (scale**2 @ _MEMBERS)).mean((0, -1))


def _loss(
    networks: torch.nn.ModuleDict, pool: list, random: Generator, done: float
) -> torch.Tensor:
    """Return the log of the error, plus a penalty wherever it exceeds that of the base alone."""
    total, last = torch.zeros(()), networks["burst_last"]
    for k in random.integers(len(pool), size=_BATCH):
        features, most, variances, scale, cosines = (torch.from_numpy(a).float() for a in pool[k])
        truth, own, gaps = cosines[0], cosines[1], cosines[2:]
        found = weights.factors(features, networks["burst_first"])
        weight = most * in_all_blocks(found, most.shape[1:3])
        whole = FALLBACK + weight.sum(0)
        gap = ((weight / whole @ _MEMBERS)[:, None] * gaps).sum(0)
        variance = (FALLBACK + (weight**2 * variances).sum(0)) / whole**2
        # These are `weights.features` of that mean.
        mismatch = gap**2 @ _AVERAGE / (1 + variance)
        detail = (truth + own)[0] ** 2 @ _AVERAGE * (torch.arange(16) > 0)
        logarithms = (
            (x + 0.3).clip(max=1e6).log() for x in (detail, mismatch[0], mismatch.mean(0))
        )
        weight = weights.factors(torch.cat([*logarithms, variance.log()], -1), last) / variance
        share = weight / (1 + weight)
        mean, variance = (
            truth + own + share @ _MEMBERS * gap,
            share**2 * variance + (1 - share) ** 2,
        )
        errors = [
            _error(truth, *pair, scale, last) for pair in ((mean, variance), (truth + own, 1.0))
        ]
        ours, alone = (torch.nn.functional.avg_pool2d(error[None], 7, 3) for error in errors)
        total += torch.log(errors[0].mean()) + _HARM * torch.relu(torch.log(ours / alone)).mean()
    return total / _BATCH


def train(run: Run) -> None:
    """Fit both networks, starting from the one that weighs a video's frames, and store them."""
    networks = torch.nn.ModuleDict({name: Layers(_SIZES) for name in ("burst_first", "burst_last")})
    for layers in networks.values():
        layers.load_state_dict(shipped("frames_1"))
    pool = run.examples("bursts", _BURSTS, examples)
    run.fit("bursts", networks, partial(_loss, networks, pool), _UPDATES, _RATE)
    for name, layers in networks.items():
        store(name, layers.state_dict())
