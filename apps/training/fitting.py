"""The loop that fits every network. It goes on from its last checkpoint."""

import pickle
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator

import padbc_imaging
from apps.simulation import Library

from .muon import Muon

WEIGHTS = Path(padbc_imaging.__file__).parent / "networks" / "weights"
_CHECKPOINTS = 20


@dataclass(frozen=True)
class Run:
    """One run of training: its photographs, its folder for checkpoints, and its `share` of all."""

    library: Library
    folder: Path
    share: float = 1.0

    def examples(self, name: str, count: int, make: Callable[[Generator, Library], list]) -> list:
        """Return the examples that `make` gives for `count` seeds. The folder caches them."""
        path, stream = self.folder / f"{name}.examples", int.from_bytes(name.encode())
        if not path.exists():
            seeds = ([self.library.stream, stream, k] for k in range(int(count * self.share**0.5)))
            made = [e for seed in seeds for e in make(np.random.default_rng(seed), self.library)]
            _save(path, made)
            return made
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
        """Train a network by lowering the `loss`, which is told the share that is done."""
        updates, path = int(updates * self.share), self.folder / f"{name}.checkpoint"
        wide = {p: _is_wide(p) for p in network.parameters()}
        matrices, others = ([p for p in wide if wide[p] == kind] for kind in (True, False))
        rows = [_as_matrix(p.detach()) for p in matrices]  # they share their memory
        optimisers = [Muon(rows), torch.optim.Adam(others)]
        parts, first, random = [network, *optimisers], 0, np.random.default_rng(0)
        if path.exists():
            first, random, states = pickle.loads(path.read_bytes())
            for part, state in zip(parts, states, strict=True):
                part.load_state_dict(state)
        losses, began = [], time.perf_counter()
        for update in range(first, updates):
            done = update / updates
            (value := loss(random, done)).backward()
            if not torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5).isfinite():
                print(f"{name}: update {update} is not finite, and is left out", flush=True)
                network.zero_grad()
                continue
            for matrix, parameter in zip(rows, matrices, strict=True):
                matrix.grad = None if parameter.grad is None else _as_matrix(parameter.grad)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = rate * min(50 * done + 0.01, 1 - done)
                optimiser.step()
            network.zero_grad()
            losses.append(value.item())
            if len(losses) * _CHECKPOINTS >= updates:
                _save(path, (update + 1, random, [part.state_dict() for part in parts]))
                seconds = time.perf_counter() - began
                print(
                    f"{name}: {done:.0%}, loss {np.mean(losses):.4f}, {seconds:.0f} s", flush=True
                )
                losses = []


def _is_wide(weights: torch.Tensor) -> bool:
    """Tell whether weights suit Muon better than Adam."""
    return (
        min(weights.shape) >= 48
        if weights.ndim == 2
        else weights.ndim == 4 and min(weights.shape[:2]) >= 32
    )


def _as_matrix(weights: torch.Tensor) -> torch.Tensor:
    """View a layer's weights with a row for each output. A convolution's need channels last."""
    return weights.permute(0, 2, 3, 1).view(len(weights), -1) if weights.ndim == 4 else weights


def shipped(name: str) -> dict[str, torch.Tensor]:
    """Read the package's weights of this name, to go on from them."""
    with np.load(WEIGHTS / f"{name}.npz") as arrays:
        return {key: torch.from_numpy(array).float() for key, array in arrays.items()}


def store(name: str, arrays: Mapping[str, Any]) -> None:
    """Write weights into the package."""
    np.savez(
        WEIGHTS / f"{name}.npz",
        **{key: np.asarray(array).astype("f2") for key, array in arrays.items()},
    )


def _save(path: Path, value: Any) -> None:
    """Pickle a value whole or not at all, since training may be stopped at any time."""
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        pickle.dump(value, file)
    partial.replace(path)
