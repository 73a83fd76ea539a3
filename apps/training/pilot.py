"""Fitting the few settings of the pilot on correlated noise, one at a time."""

import numpy as np
from numpy.random import Generator

from apps.simulation import Library
from padbc_imaging.models import Scene
from padbc_imaging.models.learned.pilot import filtered

from .examples import noisy_shots, scene_of
from .fitting import Run, store

_SCENES = 130
#: The values that are tried for each of the settings of `filtered`. The second is the start.
_TRIED = ((0, 0.1, 0.2, 0.3, 0.4), (1, 1.25, 1.6, 2), (0, 0.7, 1.4, 2.1), (1, 2, 3, 4))


def _examples(random: Generator, library: Library) -> list[tuple[Scene, np.ndarray]]:
    pairs = map(scene_of, noisy_shots(random, library))
    return [(scene, truth) for scene, truth in pairs if scene.forward.profile.spectrum.std() > 0.3]


def train(run: Run) -> None:
    """Choose the settings that give the best mean PSNR, and store them."""
    pool, settings = run.examples("pilot", _SCENES, _examples), [tried[1] for tried in _TRIED]

    def loss(settings: list[float]) -> float:
        errors = (filtered(s, s.data, s.sigma, np.array(settings)) - truth for s, truth in pool)
        return float(np.mean([np.log(np.mean(error**2) + 1e-4) for error in errors]))

    for k, tried in enumerate(_TRIED):
        losses = [loss([*settings[:k], value, *settings[k + 1 :]]) for value in tried]
        settings[k] = tried[np.argmin(losses)]
        print(f"pilot: {settings}, loss {np.round(losses, 3)}", flush=True)
    store("pilot", {"settings": np.array(settings)})
