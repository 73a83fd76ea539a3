"""What is trained, and in which order. Worker processes cannot import this from `__main__`."""

from functools import partial

import torch

from . import bursts, frames, judge, model_error, noise, outliers, pilot, rule, search, stripes
from .fitting import Run

#: Each stage takes its examples through the product, with the weights of the stages before it.
STAGES = [
    {
        "search": search.train,
        "noise": noise.train,
        "outliers": outliers.train,
        "stripes": stripes.train,
        "frames": frames.train,
    },
    {"pilot": pilot.train, "bursts": bursts.train, "stripes_fit": stripes.train_on_fits},
    {name: partial(rule.train, name=name) for name in rule.SCHEDULES},
    {"model_error": model_error.train},
    {"judge": judge.train},
]


def train(run: Run, stage: int, name: str) -> None:
    """Fit the weights of this name, on one core."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    STAGES[stage][name](run)
