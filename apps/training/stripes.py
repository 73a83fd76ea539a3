"""Fitting the two networks that tell stripes from a scene's own lines."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage
from torch.nn import functional

from apps.simulation import FINE_SCENES, SCENES, Library
from apps.simulation.scenery import SCENERY
from apps.simulation.steps import jpeg, log_uniform, sometimes
from apps.simulation.stripes import STRIPES, fenced, flicker, slanted
from padbc_imaging.effects.stripes import review
from padbc_imaging.effects.stripes.direction import Direction
from padbc_imaging.effects.stripes.evidence import judge
from padbc_imaging.effects.stripes.measuring import described, proposed
from padbc_imaging.effects.stripes.reading import candidates, overview
from padbc_imaging.observation import Observation, Sample

from .fitting import Run, store
from .kinds import SCENE_ODDS, draw
from .layers import Layers

_SCENES, _UPDATES, _BATCH, _RATE = 6000, 24_000, 256, 4e-3
_SIDE, _WIDTH = review.SIDE, 48
_ODDS = dict.fromkeys(STRIPES, 1.0) | {
    "offsets": 2,
    "bands": 2,
    "curtains": 2,
    "fanned curtains": 2,
}
_ODDS |= {"dead columns": 1.5, "strong columns": 1.5, "streaks": 2, "banding": 3.5}
_ODDS |= {"multiplexed": 2, "grooves": 2}
_SCENE_ODDS = SCENE_ODDS | {"bar code": 5, "screenshot": 3, "rough": 3, "crisp": 1}
# What it costs to miss stripes all over, and odd lines, if a false alarm costs 1.
_MISSES = torch.tensor([1.5, 6.0])
_RULED = 0.35, 0.6  # the share of scenes that have lines of their own, for each network
_FITS, _FIT_UPDATES = 4600, 8000
_HARM = 2.0  # the cost of a decibel that a fit loses, if one that it gains is worth 1
_LINES = ("strong columns", "dead columns", "streaks")


class Example(NamedTuple):
    """An image, and the same without its stripes of this `kind` and any that run `across` them."""

    seen: Observation
    truth: np.ndarray
    kind: str
    degrees: float
    across: bool


def _images(random: Generator, library: Library, ruled: bool) -> Iterator[Example]:
    """Yield a few views of one scene, with and without stripes."""
    tables = SCENES | FINE_SCENES | SCENERY
    name = str(random.choice([*SCENERY])) if ruled else draw(random, _SCENE_ODDS)
    scene = np.atleast_3d(tables[name](random, library, _SIDE)).mean(axis=-1)
    if not ruled and random.random() < 0.2:  # a thermal frame has little contrast
        scene = 0.5 + log_uniform(random, 0.08, 0.5) * (scene - 0.5)
    for striped in (False, False, False, True, True):
        rows, columns = (min(int(log_uniform(random, 48, 600)), _SIDE) for _ in range(2))
        rows, columns = (_SIDE, _SIDE) if ruled and random.random() < 0.6 else (rows, columns)
        top, left = (random.integers(_SIDE - n + 1) for n in (rows, columns))
        image = np.rot90(scene, random.integers(4))[top:, left:][:rows, :columns].clip(0, 1)
        truth = image = fenced(random, image) if random.random() < 0.25 else image
        noise = sometimes(random, 0.5 if ruled else 0.75, log_uniform(random, 0.002, 0.06))
        kind, degrees = draw(random, _ODDS) if striped else "", 90.0
        if kind and ruled and random.random() < 0.5:  # faulty lines are hardest among a scene's own
            kind = str(random.choice(_LINES, p=[0.25, 0.15, 0.6]))
        level = max(log_uniform(random, 0.004, 0.08), noise / 3)
        if kind in ("offsets", "bands", "curtains", "banding") and random.random() < 0.3:
            degrees = random.uniform(0, 180)
            image = slanted(random, image, kind, level, degrees)
        elif kind == "banding" and random.random() < 0.6:
            image = flicker(random, image.T[..., None])[..., 0].T
        elif kind:
            image = STRIPES[kind](random, image, level)
        across = bool(kind) and random.random() < 0.15
        image = STRIPES["offsets"](random, image.T, level).T if across else image
        stripes = image - truth
        if random.random() < 0.08:  # a much brighter area, whose detail and noise are larger too
            image = image.copy()
            part = np.rot90(image, random.integers(4))[
                : int(random.uniform(0.1, 0.4) * min(image.shape))
            ]
            part += log_uniform(random, 1, 20) * (1 + scene[: len(part), : part.shape[1]] / 2)
        image = np.rint(255 * (image + random.normal(0, noise, image.shape)))
        if random.random() < 0.15 and kind not in _LINES and image.max() < 400:
            image = jpeg(np.uint8(image.clip(0, 255)), int(random.integers(70, 96)))
        seen = Observation.of(np.float32(image))
        blank = ndimage.minimum_filter(image >= 255, 7) & (image.max() == 255)
        if random.random() < 0.5 and 0.05 < blank.mean() < 0.7:  # as the second look sees it
            seen = seen.without(blank[None])
        yield Example(seen, np.float32(image - 255 * stripes), kind, degrees, across)


def examples(random: Generator, library: Library) -> list[np.ndarray]:
    """Return the stripe judge's features and two answers, for each direction of a few images."""
    made = []
    for seen, _, kind, degrees, across in _images(random, library, random.random() < _RULED[0]):
        units = Sample(seen).units()
        directions = [Direction(axis, seen.size) for axis in (90, 0)]
        if degrees != 90 or random.random() < 0.25:  # the search for a slant takes most of the time
            directions = candidates(seen, units)
        for direction in directions:
            features, lines, _ = described(overview(seen, units, direction, False)[0][0], direction)
            off = abs((direction.degrees - degrees + 90) % 180 - 90)
            if (kind and 0.7 < off < 8) or (
                kind in _LINES and 0 < off < 8
            ):  # neither right nor wrong
                continue
            right, sparse = bool(kind) and off <= 0.7, kind in _LINES
            all_over = (right and not sparse) or (across and direction.degrees == 0)
            made.append(np.float32([*features, all_over, right and sparse and lines.odd.any()]))
    return made


def fits(random: Generator, library: Library) -> list[np.ndarray]:
    """Return the features of each fit that the first network lets through, and its gain in dB."""
    made, limits = [], np.array([-np.inf, np.inf])
    for seen, truth, kind, degrees, _ in _images(random, library, random.random() < _RULED[1]):
        units = Sample(seen).units()
        directions = [Direction(angle, seen.size) for angle in {degrees, 0}]
        if not kind and random.random() < 0.3:
            directions = candidates(seen, units)
        for direction in directions:
            planes, clean = (
                overview(own, units, direction, False)[0][0]
                for own in (seen, Observation.of(truth))
            )
            fit, features = proposed(direction, 1, 1.0, (planes, limits), least=-1.0)
            if fit:  # an error of one level in 255 is not seen
                floor = float(units.scale[0]) ** -2
                errors = [
                    np.nanmean((p - clean) ** 2) + floor for p in (planes, fit.removed(planes))
                ]
                made.append(np.float32([*features[0, :-1], 10 * np.log10(errors[0] / errors[1])]))
    return made


def train_on_fits(run: Run) -> None:
    """Fit the network that foresees whether a fit of stripes helps, and store it."""
    table = torch.from_numpy(np.stack(run.examples("stripes_fit", _FITS, fits)))
    count = table.shape[1] - 1
    layers = Layers({"first": (count, _WIDTH), "second": (_WIDTH, _WIDTH), "last": (_WIDTH, 1)})

    def loss(random: Generator, done: float) -> torch.Tensor:
        batch = table[random.integers(len(table), size=_BATCH)]
        jitter = torch.from_numpy(np.float32(random.normal(0, 0.15, (_BATCH, count))))
        odds, gains = judge(batch[:, :-1] + jitter, layers)[:, 0], batch[:, -1].clamp(-8, 4)
        stakes = torch.where(gains > 0, gains, -_HARM * gains)
        decay = sum(layer.weight.square().sum() for layer in layers.values())
        misjudged = functional.binary_cross_entropy_with_logits(odds, (gains > 0).float(), stakes)
        return misjudged + 1e-3 * decay

    run.fit("stripes_fit", layers, loss, _FIT_UPDATES, _RATE)
    store("stripes_fit", layers.state_dict())


def train(run: Run) -> None:
    """Fit the network that finds stripes, and store it."""
    table = torch.from_numpy(np.stack(run.examples("stripes", _SCENES, examples)))
    sizes = {"first": (table.shape[1] - 2, _WIDTH), "second": (_WIDTH, _WIDTH), "last": (_WIDTH, 2)}
    layers = Layers(sizes)

    def loss(random: Generator, done: float) -> torch.Tensor:
        features, answers = table[random.integers(len(table), size=_BATCH)].split(
            [sizes["first"][0], 2], 1
        )
        jitter = torch.from_numpy(np.float32(random.normal(0, 0.08, features.shape)))
        odds = judge(features + jitter, layers)
        # Where stripes are all over, the odd lines go anyway.
        asked = torch.stack([torch.ones(_BATCH), 1 - answers[:, 0]], 1)
        return functional.binary_cross_entropy_with_logits(odds, answers, asked, pos_weight=_MISSES)

    run.fit("stripes", layers, loss, _UPDATES, _RATE)
    store("stripes", layers.state_dict())
