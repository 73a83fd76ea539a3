"""Fitting the judge of a PSF that was found, on what deblurring with it comes to."""

import warnings
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import torch
from numpy.random import Generator
from scipy import signal
from torch.nn import functional

import padbc_imaging as pi
from apps.benchmarks.common import registered
from apps.simulation import BLURS, CAMERAS, FINE_SCENES, SCENES, Blur, Library, Shot, simulate
from apps.simulation.blurs import misjudged, wandering
from apps.simulation.scenes import wall
from padbc_imaging.effects.blur import effect, support
from padbc_imaging.effects.blur.blind import polished
from padbc_imaging.effects.blur.finder import Finder
from padbc_imaging.effects.blur.finding import PsfSearch, Verdict
from padbc_imaging.effects.blur.judge import log_odds
from padbc_imaging.observation import Observation, Sample
from padbc_imaging.observation.windows import window_at

from . import shaken
from .fitting import Run, shipped, store
from .layers import Layers

_SCENES, _MIXED, _LOOK_ALIKES, _LARGE = 220, 1100, 110, 55
_UPDATES, _BATCH, _RATE = 1200, 128, 5e-3
_SIDE, _WIDTH = 256, 48
_SHARP = 0.35  # a further share of the images that has no blur, or a sharp subject
_TOO_LARGE = 0.12  # the share that is searched with a limit, which the blur may exceed
_OFFERED = 0.2  # the share that is also given a PSF which no search has found
_DECEPTIVE = ("texture", "cells", "stars", "bar code")  # sharp scenes that pass for blurred ones
_SPREAD = 0.3  # dB; a gain about as small as this counts half
_HARM = 2.0  # what a PSF that harms counts, if any other counts 1


def examples(random: Generator, library: Library) -> list[np.ndarray]:
    """Return the judge's features and the gain in dB, for each PSF found in some random shots."""
    shots = shaken.shots(random, library, _SIDE, 3, _SHARP)
    kinds = random.choice(_DECEPTIVE), random.choice(["daylight", "instrument", "compressed"])
    shots.append(simulate(library, int(random.integers(1 << 30)), *kinds, side=_SIDE))
    return _reviewed(random, shots)


def look_alikes(random: Generator, library: Library) -> list[np.ndarray]:
    """Make the judge's examples from a sharp wall and a soft image, which mislead the search."""
    camera = str(random.choice(["daylight", "instrument", "faint"]))
    scene = str(random.choice(["photograph", "photograph", "face", "print"]))
    soft = simulate(library, int(random.integers(1 << 30)), scene, camera, "soft", _SIDE)
    sharp = replace(soft.camera, crop=0).shoot(random, wall(random, library, _SIDE), Blur())
    return _reviewed(random, [soft, sharp])


def mixed(random: Generator, library: Library) -> list[np.ndarray]:
    """Make the judge's examples from any kind of scene, above all those that hide their blur."""
    scene = random.choice([*SCENES, *FINE_SCENES, *_DECEPTIVE, "texture", "drawing"])
    camera, blur = random.choice(["daylight", "instrument"]), random.choice([*BLURS, "soft"])
    return _reviewed(
        random, [simulate(library, int(random.integers(1 << 30)), scene, camera, blur)]
    )


def large(random: Generator, library: Library) -> list[np.ndarray]:
    """Make the judge's examples from a long shake, without which any wide PSF would seem wrong."""
    span, camera = random.uniform(28, 75), CAMERAS[random.choice(["daylight", "faint"])](random)
    seed = int(random.integers(1 << 30))
    psf = wandering(random, span) if random.random() < 0.5 else pi.psf.shake(int(span), seed)
    scene = SCENES["photograph"](random, library, 2 * _SIDE + max(psf.shape))
    return _reviewed(random, [replace(camera, crop=0).shoot(random, scene, Blur(psf))])


def _reviewed(random: Generator, shots: list[Shot]) -> list[np.ndarray]:
    made = []
    for shot in shots:
        seen = Observation.of(shot.seen, shot.channel_axis)
        finder = Finder.of(seen, Sample(seen), "auto")
        size = int(random.integers(11, 31)) if random.random() < _TOO_LARGE else None
        candidates = [finder.search(size, lambda share: None)]
        if shot.psf.size > 1 and random.random() < _OFFERED:
            whole = window_at(seen, (slice(0, _SIDE),) * 2, finder.saturation)
            plane = finder.plane(whole, finder.curves[0])
            candidates.append(polished(plane, _offered(random, shot.psf)))
        for candidate in filter(None, candidates):
            made.append(np.float32([*finder.review(candidate), _gain(shot, candidate.psf)]))
    return made


def _offered(random: Generator, psf: np.ndarray) -> np.ndarray:
    """Simulate a mark that a user may point at: a lamp's streak, a large lamp's, or another."""
    kind = random.random()
    if kind < 0.35:
        psf = misjudged(random, psf)
    elif kind < 0.7:
        psf = signal.convolve(psf, pi.psf.disk(random.uniform(2, 12))).clip(0)
    else:
        psf = shaken.any_blur(random).psf
    return np.float32(support.centred(psf, 0, _SIDE // 4))


def _gain(shot: Shot, psf: np.ndarray) -> float:
    """Return the dB that deblurring with this PSF gains. A sharp image counts as harmed."""
    if shot.psf.size == 1 or not shot.subject.all():
        return -3.0
    seen, truth = (np.atleast_3d(a).mean(axis=-1) for a in (shot.seen, shot.truth))
    trusted = PsfSearch(Verdict.BLURRED, 1.0, np.float64(psf / psf.sum()))
    with warnings.catch_warnings(action="ignore"), patch.object(effect, "find_psf") as found:
        found.return_value = trusted
        encoding = "linear" if shot.camera.linear else "prefer-srgb"
        result = pi.deblur(np.rint(seen).astype(shot.seen.dtype), encoding=encoding).image
    return registered(result / shot.white, truth) - registered(seen / shot.white, truth)


def train(run: Run) -> None:
    """Go on fitting the package's network, held near its weights, and store it."""
    rows = run.examples("judge", _SCENES, examples) + run.examples("mixed", _MIXED, mixed)
    rows += run.examples("alike", _LOOK_ALIKES, look_alikes) + run.examples("large", _LARGE, large)
    table = torch.from_numpy(np.stack(rows))
    count = table.shape[1] - 1
    layers = Layers({"first": (count, _WIDTH), "last": (_WIDTH, 1), "direct": (count, 1)})
    layers.load_state_dict(anchor := shipped("judge"))

    def loss(random: Generator, done: float) -> torch.Tensor:
        batch = table[random.integers(len(table), size=_BATCH)]
        jitter = torch.from_numpy(np.float32(random.normal(0, 0.15, (_BATCH, count))))
        helped = torch.sigmoid(batch[:, -1] / _SPREAD - 1)
        odds = log_odds(batch[:, :-1] + jitter, layers)
        stakes = torch.where(batch[:, -1] < -0.5, _HARM, 1.0)
        moved = sum((own - anchor[name]).square().sum() for name, own in layers.named_parameters())
        return functional.binary_cross_entropy_with_logits(odds, helped, stakes) + 3e-3 * moved

    run.fit("judge", layers, loss, _UPDATES, _RATE)
    store("judge", layers.state_dict())
