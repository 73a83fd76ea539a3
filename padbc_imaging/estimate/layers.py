"""What a network is built from. Training has the same in PyTorch, so each is written once."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .. import weights
from ..kernels import threads
from .blocks import neighbourhood


class Layers(Protocol):
    """`xp` is the module of arrays."""

    xp: Any

    def linear(self, name: str, x: Any, relu: bool = False) -> Any:
        """The layer of this name, along the last axis."""

    def neighbourhood(self, x: Any, step: int) -> Any:
        """See `blocks.neighbourhood`."""


@dataclass
class Trained:
    """The layers in the package's `file` of weights."""

    file: str
    xp: Any = np

    def linear(self, name: str, x: np.ndarray, relu: bool = False) -> np.ndarray:
        from ..kernels.network import ROWS, dense

        (matrix, bias), floor = weights.panels(self.file, name), 0.0 if relu else -np.inf
        rows = np.require(x.reshape(-1, x.shape[-1]), np.float32, ["C", "W"])
        count, width = len(rows), len(weights.load(self.file)[f"{name}.bias"])
        whole, out = count // ROWS, np.empty((count + ROWS, len(bias)), np.float32)

        def multiply(start: int, stop: int) -> None:
            first = start * ROWS
            dense(rows[first:], matrix, bias, (stop - start) * ROWS, floor, out[first:])

        threads.parallel_range(multiply, whole, ROWS * rows.shape[1])
        if rest := count % ROWS:  # the kernel takes `ROWS` at a time
            last = np.resize(rows[-rest:], (ROWS, rows.shape[1]))
            dense(last, matrix, bias, ROWS, floor, out[whole * ROWS :])
        return out[:count, :width].reshape(*x.shape[:-1], width)

    def neighbourhood(self, x: np.ndarray, step: int) -> np.ndarray:
        return neighbourhood(x, step)
