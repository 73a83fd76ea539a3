"""Fitting the two rules: for sharp images, and for blurred ones."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from numpy.random import Generator

from . import examples
from .fitting import Run, store
from .model import Batch, Model

_RATE = 4e-3
_FLOOR = 0.08  # of the noise's variance, so that easy crops do not decide
# The number and the size of each kind's crops in a batch.
_CROPS = {"grey": (6, (64, 64)), "colour": (3, (56, 56)), "volume": (1, (12, 40, 40))}
_VOLUME_SHARE = 0.1  # of the updates, which have a volume in place of colour


class Schedule(NamedTuple):
    """How a rule is trained. The last `solved` share of `updates` runs `steps` of the solver."""

    make: Callable
    scenes: int
    updates: int
    solved: float
    steps: int


SCHEDULES = {
    "sharp": Schedule(examples.sharp, 3400, 46_000, 0.03, 2),
    "blurred": Schedule(examples.with_blur, 1100, 14_000, 0.22, 6),
}


def train(run: Run, name: str) -> None:
    """Fit one rule, and store it."""
    schedule, model = SCHEDULES[name], Model()
    made = run.examples(name, schedule.scenes, schedule.make)
    pools = {kind: [example for example in made if example.kind == kind] for kind in _CROPS}

    def loss(random: Generator, done: float) -> torch.Tensor:
        steps, losses = schedule.steps * (done > 1 - schedule.solved), []
        for kind in ("grey", "volume" if random.random() < _VOLUME_SHARE else "colour"):
            count, size = _CROPS[kind]
            chosen = [pools[kind][k] for k in random.integers(len(pools[kind]), size=count)]
            losses.append(_loss(model, Batch(random, chosen, size), steps))
        return losses[0] + 0.7 * losses[1]

    run.fit(name, model, loss, schedule.updates, _RATE)
    store(name, model.state_dict())


def _loss(model: Model, batch: Batch, steps: int) -> torch.Tensor:
    """Return the mean logarithm of each crop's squared error, as PSNR is averaged."""
    noise = torch.tensor([e.pilot.sigma**2 for e in batch.examples])
    errors = [
        (u - batch.truth)[..., 3:-3, 3:-3].reshape(len(noise), -1) for u in model(batch, steps)
    ]
    centre, *solved = (torch.log(e.square().mean(dim=1) / noise + _FLOOR).mean() for e in errors)
    return 0.25 * centre + 0.75 * solved[0] if solved else centre
