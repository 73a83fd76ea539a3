"""Fitting the network that tells stripes from a scene's own lines."""

import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage
from torch.nn import functional

from apps.simulation import SCENES, Library
from apps.simulation.scenery import SCENERY
from apps.simulation.steps import jpeg, log_uniform, sometimes
from apps.simulation.stripes import STRIPES, fenced, flicker, slanted
from padbc_imaging.effects.stripes.direction import Direction
from padbc_imaging.effects.stripes.evidence import judge
from padbc_imaging.effects.stripes.measuring import described
from padbc_imaging.effects.stripes.reading import candidates, overview
from padbc_imaging.observation import Observation, Sample

from .fitting import Run, store
from .kinds import SCENE_ODDS, draw
from .layers import Layers

_SCENES, _UPDATES, _BATCH, _RATE = 6000, 24_000, 256, 4e-3
_SIDE, _WIDTH = 288, 48
_ODDS = dict.fromkeys(STRIPES, 1.0) | {
    "offsets": 2,
    "bands": 2,
    "curtains": 2,
    "fanned curtains": 2,
}
_ODDS |= {"dead columns": 1.5, "strong columns": 1.5, "streaks": 2, "banding": 3.5}
_SCENE_ODDS = SCENE_ODDS | {"bar code": 5, "screenshot": 3}
# What it costs to miss stripes all over, and odd lines, if a false alarm costs 1.
_MISSES = torch.tensor([1.5, 6.0])
_RULED = 0.35  # the share of scenes that have lines of their own
_LINES = ("strong columns", "dead columns", "streaks")


def examples(random: Generator, library: Library) -> list[np.ndarray]:
    """Return the stripe judge's features and two answers, for each direction of a few pictures."""
    scene, made = SCENES[draw(random, _SCENE_ODDS)](random, library, _SIDE).mean(axis=-1), []
    if ruled := random.random() < _RULED:
        scene = SCENERY[str(random.choice([*SCENERY]))](random, library, _SIDE)
    for striped in (False, False, False, True, True):
        rows, columns = (min(int(log_uniform(random, 48, 600)), _SIDE) for _ in range(2))
        rows, columns = (_SIDE, _SIDE) if ruled and random.random() < 0.6 else (rows, columns)
        top, left = (random.integers(_SIDE - n + 1) for n in (rows, columns))
        image = np.rot90(scene, random.integers(4))[top:, left:][:rows, :columns].clip(0, 1)
        image = fenced(random, image) if random.random() < 0.25 else image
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


def train(run: Run) -> None:
    """Fit the network, and store it."""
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
