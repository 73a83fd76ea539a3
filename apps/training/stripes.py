"""Fitting the two networks that tell stripes from a scene's own lines."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage
from torch.nn import functional
from torch.nn.utils.rnn import pad_sequence

from apps.simulation import FINE_SCENES, SCENES, Library
from apps.simulation.scenery import SCENERY
from apps.simulation.steps import jpeg, log_uniform, sometimes
from apps.simulation.stripes import STRIPES, fenced, flicker, slanted
from padbc_imaging.effects.stripes.direction import Direction
from padbc_imaging.effects.stripes.evidence import judge
from padbc_imaging.effects.stripes.measuring import described, limits_of, proposed
from padbc_imaging.effects.stripes.parts import LAGS
from padbc_imaging.effects.stripes.reading import candidates, overview
from padbc_imaging.effects.stripes.review import CELL, SIDE, as_shares, review, shares_and_odds
from padbc_imaging.observation import Observation, Sample

from .fitting import Run, store
from .kinds import SCENE_ODDS, draw
from .layers import Layers

_SCENES, _UPDATES, _BATCH, _RATE = 6000, 24_000, 256, 4e-3
_SIDE, _WIDTH = SIDE, 48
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
_RULED = 0.35, 0.65  # the share of scenes that have lines of their own, for each network
_FITS, _FIT_UPDATES, _FIT_BATCH, _CELL_WIDTH, _DECAY = 8000, 6000, 96, 40, 1e-3
_JITTER = 0.15, 0.1  # added to the features of a whole fit, and of its cells
_HARM = 8.0  # the cost of a decibel that a fit loses, if one that it gains is worth 1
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
        if kind and degrees == 90 and random.random() < 0.15:
            image = STRIPES["dead columns"](random, image, 0.03)
        if kind and degrees == 90 and random.random() < 0.1:  # a margin, or a clipped sky
            margin = np.arange(len(image))[:, None] < random.uniform(0.05, 0.5) * len(image)
            fill = random.choice([image.min() - 3 * noise, image.max() + 3 * noise])
            image, truth = (np.where(margin, fill, own) for own in (image, truth))
            noise = noise * ~margin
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


def _sections(random: Generator, library: Library) -> Iterator[Example]:
    """Yield polished sections under an ion beam's curtains, all faint but for some grooves."""
    scene = SCENERY["section"](random, library, _SIDE)
    for truth in (scene, scene.T):
        image = STRIPES["fanned curtains"](random, truth, log_uniform(random, 0.002, 0.012))
        image = STRIPES["grooves"](random, image, log_uniform(random, 0.002, 0.012))
        deepest = np.zeros(_SIDE)
        deepest[random.integers(_SIDE, size=random.integers(4))] = log_uniform(random, 0.03, 0.3)
        deepest = ndimage.gaussian_filter1d(deepest, random.uniform(0.6, 2))
        image = image - deepest + random.normal(0, 2) * np.gradient(deepest)
        image[:, 0] += sometimes(random, 0.3, random.normal(0, 0.15))  # a scan's first column
        seen = np.float32(np.rint(255 * image))
        yield Example(Observation.of(seen), seen - 255 * (image - truth), "grooves", 90.0, False)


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


def fits(
    random: Generator, library: Library, sections: bool = False
) -> list[tuple[np.ndarray, ...]]:
    """Return the features of each fit that the first network lets through, and how to score it.

    The error that any shares leave in a cell follows from the Gram matrix of the fit's parts and
    the true stripes there, in levels of 255.
    """
    made, ruled = [], random.random() < _RULED[1]
    images = _sections(random, library) if sections else _images(random, library, ruled)
    for seen, truth, kind, degrees, _ in images:
        units = (sample := Sample(seen)).units()
        limits = units.inward(np.array([limits_of(sample)]), np.float32)[0]
        directions = [Direction(angle, seen.size) for angle in {degrees, 0}]
        if not kind and random.random() < 0.25:
            directions = candidates(seen, units)
        for direction in directions:
            planes, clean = (
                overview(own, units, direction, False)[0][0]
                for own in (seen, Observation.of(truth))
            )
            if found := proposed(direction, 1, 1.0, (planes, limits), least=-1.0):
                proposal, planes, facts = found
                whole, cells = review(planes, proposal, facts)
                parts = np.nan_to_num([*proposal.taken(planes[0], 0), (planes - clean)[0]])
                parts = np.moveaxis(parts * units.scale[0], 2, 0)
                starts, count = CELL * np.arange(len(cells)), np.isfinite(planes).sum()
                grams = np.add.reduceat(parts @ parts.mT, starts) / count
                made.append((whole, np.float16(cells), np.float32(grams)))
    return made


def train_on_fits(run: Run) -> None:
    """Fit the network that says which shares of a fit of stripes to remove, and store it."""
    rows = run.examples("stripes_fit", _FITS, fits)
    rows += run.examples("sections", _FITS // 5, partial(fits, sections=True))
    store("stripes_fit", fitted_to(run, rows).state_dict())


def stacked(rows: list[tuple[np.ndarray, ...]]) -> list[torch.Tensor]:
    """Stack what `fits` made, padded to one number of cells. Add the weights of the cells."""
    wholes, cells, grams = zip(*rows, strict=True)
    weights = [np.full((len(own), 1), 1 / len(own), np.float32) for own in cells]
    padded = (
        pad_sequence([*map(torch.from_numpy, column)], batch_first=True)
        for column in (cells, weights, grams)
    )
    return [torch.from_numpy(np.stack(wholes)), *padded]


def gains_of(logits: torch.Tensor, grams: torch.Tensor) -> torch.Tensor:
    """Return the dB that each image gains if these shares of its fit are removed."""
    chances = logits.sigmoid()
    shares = chances + (as_shares(chances) - chances).detach()  # a share of 0 or 1 can still move
    wrong = functional.pad(shares, (0, 1), value=-1)
    left = ((grams * wrong[..., None, :]).sum(3) * wrong).sum((1, 2)).clamp(0)
    return 10 * torch.log10((grams[..., -1, -1].sum(1) + 1) / (left + 1))  # one level is not seen


def fitted_to(run: Run, rows: list[tuple[np.ndarray, ...]]) -> Layers:
    """Fit the shares to gain the most, and the odds to foresee whether they gain at all."""
    table = stacked(rows)
    wide, narrow = (_WIDTH, _WIDTH), (_CELL_WIDTH, _CELL_WIDTH)
    sizes = {"whole": (table[0].shape[1], _WIDTH), "cell": (table[1].shape[2], _CELL_WIDTH)}
    sizes |= {"pooled": (_CELL_WIDTH, _WIDTH), "second": wide, "context": (_WIDTH, _CELL_WIDTH)}
    layers = Layers(
        sizes | {"own": narrow, "shares": (_CELL_WIDTH, len(LAGS)), "odds": (_WIDTH, 1)}
    )

    def loss(random: Generator, done: float) -> torch.Tensor:
        chosen = random.integers(len(rows), size=_FIT_BATCH)
        whole, cells, weights, grams = (column[chosen].float() for column in table)
        whole = whole + _JITTER[0] * torch.randn_like(whole)
        cells = cells + _JITTER[1] * torch.randn_like(cells[:, :1])
        logits, odds = shares_and_odds(whole, cells, weights, layers)
        gains = gains_of(logits, grams)
        worth = torch.where(gains > 0, gains, _HARM * gains.arcsinh())
        helps, stakes = (gains > 0.1).float(), worth.detach().abs().clamp(0.5, 8)
        # Without stripes, the shares matter only as far as the odds would let them through.
        worth = worth * torch.where(grams[..., -1, -1].sum(1) > 0.1, 1, odds.detach().sigmoid())
        misjudged = functional.binary_cross_entropy_with_logits(odds, helps, stakes)
        decay = sum(layer.weight.square().sum() for layer in layers.values())
        return misjudged - worth.mean() + _DECAY * decay

    run.fit("stripes_fit", layers, loss, _FIT_UPDATES, _RATE)
    return layers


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
