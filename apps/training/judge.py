"""Fitting the judge of a PSF that was found, on what deblurring with it comes to."""

import warnings
from unittest.mock import patch

import numpy as np
import torch
from numpy.random import Generator
from torch.nn import functional

import padbc_imaging as pi
from apps.benchmarks.common import registered
from apps.simulation import Library, Shot
from padbc_imaging.estimate import Observation, Sample, findings
from padbc_imaging.estimate.psf import Finder, PsfSearch, Verdict
from padbc_imaging.psf.judge import log_odds

from . import shaken
from .fitting import Run, store
from .layers import Layers

_SCENES, _UPDATES, _BATCH, _RATE = 400, 3000, 128, 5e-3
_SIDE, _WIDTH = 256, 16
_SHARP = 0.35  # a further share of the pictures that has no blur, or a sharp subject
_TOO_LARGE = 0.12  # the share that is searched with a limit, which the blur may exceed
_SPREAD = 0.3  # dB; a gain about as small as this counts half


def examples(random: Generator, library: Library) -> list[np.ndarray]:
    """For each picture in which a blur is found, the judge's features and then the gain."""
    made = []
    for shot in shaken.shots(random, library, _SIDE, 3, _SHARP):
        seen = Observation.of(shot.seen, shot.channel_axis)
        finder = Finder.of(seen, Sample(seen), "auto")
        size = int(random.integers(11, 31)) if random.random() < _TOO_LARGE else None
        if candidate := finder.search(size, lambda share: None):
            features = finder.review(candidate)
            made.append(np.float32([*features, _gain(shot, candidate.psf)]))
    return made


def _gain(shot: Shot, psf: np.ndarray) -> float:
    """In dB, had the PSF been trusted. A sharp picture or subject counts as harmed."""
    if shot.psf.size == 1 or not shot.subject.all():
        return -3.0
    seen, truth = (np.atleast_3d(a).mean(axis=-1) for a in (shot.seen, shot.truth))
    trusted = PsfSearch(Verdict.BLURRED, 1.0, np.float64(psf / psf.sum()))
    with warnings.catch_warnings(action="ignore"), patch.object(findings, "find_psf") as found:
        found.return_value = trusted
        encoding = "linear" if shot.camera.linear else "prefer-srgb"
        result = pi.deblur(np.rint(seen).astype(shot.seen.dtype), encoding=encoding).image
    return registered(result / shot.white, truth) - registered(seen / shot.white, truth)


def train(run: Run) -> None:
    """Fit the network, and store it."""
    table = torch.from_numpy(np.stack(run.examples("judge", _SCENES, examples)))
    count = table.shape[1] - 1
    layers = Layers({"first": (count, _WIDTH), "last": (_WIDTH, 1), "direct": (count, 1)})

    def loss(random: Generator, done: float) -> torch.Tensor:
        batch = table[random.integers(len(table), size=_BATCH)]
        jitter = torch.from_numpy(np.float32(random.normal(0, 0.12, (_BATCH, count))))
        helped = torch.sigmoid(batch[:, -1] / _SPREAD - 1)
        odds = log_odds(batch[:, :-1] + jitter, layers)
        decay = sum(layer.weight.square().sum() for layer in layers.values())
        return functional.binary_cross_entropy_with_logits(odds, helped) + 5e-4 * decay

    run.fit("judge", layers, loss, _UPDATES, _RATE)
    store("judge", layers.state_dict())
