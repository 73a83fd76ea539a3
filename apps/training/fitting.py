"""The loop that fits every network. It goes on from its last checkpoint."""

import pickle
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator

import padbc_imaging
from apps.simulation import Library

WEIGHTS = Path(padbc_imaging.__file__).parent / "weights"
_CHECKPOINTS = 20


@dataclass(frozen=True)
class Run:
    """The photographs, the folder for checkpoints, and the `share` of the full training to do."""

    library: Library
    folder: Path
    share: float = 1.0

    def examples(self, name: str, count: int, make: Callable[[Generator, Library], list]) -> list:
        """What `make` gives for this many seeds. It is kept in the folder."""
        path, stream = self.folder / f"{name}.examples", int.from_bytes(name.encode())
        if not path.exists():
            seeds = ([self.library.stream, stream, k] for k in range(int(count * self.share**0.5)))
            made = [e for seed in seeds for e in make(np.random.default_rng(seed), self.library)]
            _save(path, made)
        with path.open("rb") as file:
            return pickle.load(file)

    def fit(
        self,
        name: str,
        network: torch.nn.Module,
        loss: Callable[[Generator, float], torch.Tensor],
        updates: int,
        rate: float,
    ) -> None:
        """Lower the `loss`, which is told the share that is done, and store the weights."""
        updates, path = int(updates * self.share), self.folder / f"{name}.checkpoint"
        wide = {p: p.ndim == 2 and min(p.shape) >= 48 for p in network.parameters()}
        matrices, others = ([p for p in wide if wide[p] == kind] for kind in (True, False))
        optimisers = [
            torch.optim.Muon(matrices, weight_decay=0.01, adjust_lr_fn="match_rms_adamw"),
            torch.optim.Adam(others),
        ]
        parts, first, random = [network, *optimisers], 0, np.random.default_rng(0)
        if path.exists():
            first, random, states = pickle.loads(path.read_bytes())
            for part, state in zip(parts, states, strict=True):
                part.load_state_dict(state)
        losses, began = [], time.perf_counter()
        for update in range(first, updates):
            done = update / updates
            (value := loss(random, done)).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5, error_if_nonfinite=True)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = rate * min(50 * done + 0.01, 1 - done)
                optimiser.step()
                optimiser.zero_grad()
            losses.append(value.item())
            if len(losses) * _CHECKPOINTS >= updates:
                _save(path, (update + 1, random, [part.state_dict() for part in parts]))
                seconds = time.perf_counter() - began
                print(
                    f"{name}: {done:.0%}, loss {np.mean(losses):.4f}, {seconds:.0f} s", flush=True
                )
                losses = []
        store(name, {key: value.numpy() for key, value in network.state_dict().items()})


def store(name: str, arrays: dict[str, np.ndarray]) -> None:
    """Write weights into the package."""
    np.savez(WEIGHTS / f"{name}.npz", **{key: np.float16(array) for key, array in arrays.items()})


def _save(path: Path, value: Any) -> None:
    """Whole or not at all, since training may be stopped at any time."""
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        pickle.dump(value, file)
    partial.replace(path)
