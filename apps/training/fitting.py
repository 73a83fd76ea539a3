"""Fitting one rule."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

import padbc_imaging
from apps.simulation import Library

from .examples import example
from .model import Batch, Model

_FOLDER = Path(padbc_imaging.__file__).parent / "models" / "weights"
_RATE = 4e-3
_FLOOR = 0.08  # of the noise's variance, so that easy crops do not decide


class Recipe(NamedTuple):
    """The last `solved` share of the `updates` goes through `steps` of the solve."""

    examples: int
    updates: int
    solved: float
    steps: int


RECIPES = {"sharp": Recipe(2200, 23_000, 0.05, 3), "blurred": Recipe(900, 12_000, 0.22, 6)}
# For each kind: its share of the examples, and the number and size of its crops in a batch.
_KINDS = {
    "grey": (0.55, 6, (64, 64)),
    "colour": (0.39, 2, (64, 64)),
    "volume": (0.06, 1, (12, 40, 40)),
}
_VOLUME_PERIOD = 6  # one update in this many has a volume in place of colour


def train(name: str, folder: Path, share: float) -> None:
    """Make the examples, fit one rule, and write it."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    random, recipe = np.random.default_rng(0), RECIPES[name]
    pools = {
        kind: [
            example(random, Library.training(folder), kind, name == "blurred")
            for _ in range(int(part * recipe.examples * share**0.5))
        ]
        for kind, (part, _, _) in _KINDS.items()
    }
    model, updates = Model(), int(share * recipe.updates)
    matrices, biases = ([p for p in model.parameters() if p.ndim == n] for n in (2, 1))
    optimisers = [
        torch.optim.Muon(matrices, weight_decay=0.01, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(biases),
    ]
    for update in range(updates):
        done, losses = update / updates, []
        for kind in ("grey", "colour" if update % _VOLUME_PERIOD else "volume"):
            _, count, size = _KINDS[kind]
            chosen = [pools[kind][k] for k in random.integers(len(pools[kind]), size=count)]
            steps = recipe.steps * (done > 1 - recipe.solved)
            losses.append(_loss(model, Batch(random, chosen, size), steps))
        (losses[0] + losses[1] / 2).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 0.5, error_if_nonfinite=True)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = _RATE * min(50 * done + 0.01, 1 - done)
            optimiser.step()
            optimiser.zero_grad()
        if update % (updates // 10) == 0:
            print(f"{name}: {done:.0%}", flush=True)
    weights = {key: value.numpy().astype(np.float16) for key, value in model.state_dict().items()}
    np.savez(_FOLDER / f"{name}.npz", **weights)


def _loss(model: Model, batch: Batch, steps: int) -> torch.Tensor:
    """The mean logarithm of each crop's squared error, as PSNR is averaged."""
    floor = torch.tensor([_FLOOR * e.pilot.sigma**2 for e in batch.examples])
    errors = [
        (u - batch.truth)[..., 3:-3, 3:-3].reshape(len(floor), -1) for u in model(batch, steps)
    ]
    centre, *solved = (torch.log(e.square().mean(dim=1) + floor).mean() for e in errors)
    return 0.25 * centre + 0.75 * solved[0] if solved else centre
