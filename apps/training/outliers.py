"""Fitting the network that tells outliers from stars and the dots of letters."""

from dataclasses import replace

import numpy as np
import torch
from numpy.random import Generator

from apps.simulation import BLURS, CAMERAS, FINE_SCENES, SCENES, Library
from apps.simulation.steps import log_uniform
from padbc_imaging.effects.outliers import candidates as outliers

from .fitting import Run, shipped, store
from .kinds import CAMERA_ODDS, SCENE_ODDS, draw, through
from .layers import Layers

_SCENES, _UPDATES, _BATCH, _RATE = 5000, 16_000, 12, 2e-3
_CAMERAS = CAMERA_ODDS | {"clean": 5, "photons": 4, "hot pixels": 9, "salt and pepper": 7}
_CAMERAS |= {"daylight": 2}
_SCENE_ODDS = SCENE_ODDS | {"print": 4, "screenshot": 2, "drawing": 5, "stars": 4}
_SCENE_ODDS |= {"bar code": 2, "rough": 1, "crisp": 2}
_FALSE_ALARM = 3.0  # erasing a detail costs this many times as much as leaving an outlier


def examples(random: Generator, library: Library) -> list[tuple[np.ndarray, ...]]:
    """Return the features, counts and truth of the candidate outliers in a few random shots."""
    side, made = int(random.integers(64, 260)), []
    kind = draw(random, _SCENE_ODDS)
    scene = (SCENES | FINE_SCENES)[kind](random, library, side)
    for _ in range(4):
        camera = CAMERAS[draw(random, _CAMERAS)](random)
        if camera.photons and camera.linear and random.random() < 0.15:  # single photons
            camera = replace(camera, photons=random.uniform(0.3, 6), read=0, hot=0)
        if kind == "print" and random.random() < 0.2:  # dust on a scan
            dust = log_uniform(random, 0.001, 0.03)
            camera = replace(CAMERAS["clean"](random), impulses=dust, salt=0)
        blur = BLURS[random.choice([*BLURS]) if random.random() < 0.15 else "none"](random)
        shot = through(random, scene, camera, blur, side)
        pair = np.float32(shot.seen), shot.outliers
        planes, hit = (np.moveaxis(np.atleast_3d(a), -1, 0)[:, None] for a in pair)
        if len(planes) == 1 and random.random() < 0.15:
            planes, hit = planes.repeat(3, 0), hit.repeat(3, 0)
        levels, padded = outliers.Levels.of(planes), outliers.pad(planes)
        if len((places := outliers.candidates(padded, levels))[0]):
            places, facts = outliers.poll(planes, places)
            features = outliers.describe(padded, places, levels)[0]
            made.append((np.float16(features), facts, hit[places]))
    return made


def train(run: Run) -> None:
    """Go on fitting the network from the package's weights, and store it."""
    pool = run.examples("outliers", _SCENES, examples)
    sizes = {"first": (pool[0][0].shape[1], 64), "weights": (64, 2), "context": (132, 64)}
    layers = Layers(
        sizes | dict.fromkeys(("second", "shared", "third"), (64, 64)) | {"odds": (64, 1)}
    )
    layers.load_state_dict(shipped("outliers"))

    def loss(random: Generator, done: float) -> torch.Tensor:
        total = torch.zeros(())
        for k in random.integers(len(pool), size=_BATCH):
            features, facts, hit = (torch.from_numpy(a).float() for a in pool[k])
            states = outliers.encode(features, layers)
            odds = outliers.log_odds(states, outliers.summarise(states, facts, layers), layers)
            weight = torch.where(hit > 0, 1.0, _FALSE_ALARM) / (len(hit) + 10) ** 0.75
            total += torch.nn.functional.binary_cross_entropy_with_logits(
                odds, hit, weight, reduction="sum"
            )
        return total / _BATCH

    run.fit("outliers", layers, loss, _UPDATES, _RATE)
    store("outliers", layers.state_dict())
