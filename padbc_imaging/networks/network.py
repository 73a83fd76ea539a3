"""The one runner of the small networks.

A dense network is a function of `Layers`, written once: the package passes it a `Network`, and
training passes it PyTorch's layers. A convolutional one is a graph that ONNX Runtime runs.
"""

import os
import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, Protocol

import numpy as np

from ..kernels import threads

WEIGHTS = files(__package__) / "weights"
_OUT_OF_MEMORY = "bad.alloc|failed to (allocate|map segment)|out of memory|allocate memory"


class Layers(Protocol):
    """The operations that a dense network is written in. `xp` is NumPy or PyTorch."""

    xp: Any

    def linear(self, name: str, x: Any, relu: bool = False) -> Any:
        """Apply the fully connected layer of this name along the last axis of x."""

    def neighbourhood(self, x: Any, step: int) -> Any:
        """Average x over 3×3 entries, as the function `neighbourhood` does."""


def neighbourhood(values: np.ndarray, step: int) -> np.ndarray:
    """Average (..., rows, columns, features) over 3×3 entries `step` apart, with zeros outside."""
    down = values.copy()
    down[..., step:, :, :] += values[..., :-step, :, :]
    down[..., :-step, :, :] += values[..., step:, :, :]
    both = down.copy()
    both[..., step:, :] += down[..., :-step, :]
    both[..., :-step, :] += down[..., step:, :]
    both *= 1 / 9
    return both


@dataclass
class Network:
    """The trained network whose weights are in the package's file of this `name`."""

    name: str
    xp: Any = np
    neighbourhood = staticmethod(neighbourhood)

    def __getitem__(self, key: str) -> np.ndarray:
        """Return one of the stored arrays in float32, by its name in PyTorch."""
        return _arrays(self.name)[key]

    def panels(self, layer: str) -> tuple[np.ndarray, np.ndarray]:
        """Return a layer's weights and bias for the kernels, in panels of `LANES` outputs."""
        return _panels(self.name, layer)

    def linear(self, name: str, x: np.ndarray, relu: bool = False) -> np.ndarray:
        """Apply the fully connected layer of this name along the last axis of x."""
        from ..kernels.network import ROWS, dense

        (matrix, bias), floor = self.panels(name), 0.0 if relu else -np.inf
        rows = np.require(x.reshape(-1, x.shape[-1]), np.float32, ["C", "W"])
        count, width = len(rows), len(self[f"{name}.bias"])
        whole, out = count // ROWS, np.empty((count + ROWS, len(bias)), np.float32)

        def multiply(start: int, stop: int) -> None:
            first = start * ROWS
            dense(rows[first:], matrix, bias, (stop - start) * ROWS, floor, out[first:])

        threads.parallel_range(multiply, whole, ROWS * rows.shape[1])
        if rest := count % ROWS:  # the kernel takes `ROWS` at a time
            last = np.resize(rows[-rest:], (ROWS, rows.shape[1]))
            dense(last, matrix, bias, ROWS, floor, out[whole * ROWS :])
        return out[:count, :width].reshape(*x.shape[:-1], width)

    def __call__(self, planes: np.ndarray, settings: np.ndarray) -> list[np.ndarray]:
        """Run a convolutional network on (images, planes, rows, columns), and return its outputs.

        `settings` are the inputs that hold for a whole image. Raise MemoryError if it runs out.
        """
        planes = np.ascontiguousarray(planes)  # or the library would copy it, and hide that error
        try:
            return list(_session(self.name).run(None, {"planes": planes, "settings": settings}))
        except Exception as error:  # ONNX Runtime gives this cause no type of its own
            if re.search(_OUT_OF_MEMORY, str(error), re.IGNORECASE):
                raise MemoryError(f"the network {self.name} could not allocate") from error
            raise


@cache
def _arrays(name: str) -> dict[str, np.ndarray]:
    with (WEIGHTS / f"{name}.npz").open("rb") as file, np.load(file) as stored:
        return {key: stored[key].astype(np.float32) for key in stored}


@cache
def _panels(name: str, layer: str) -> tuple[np.ndarray, np.ndarray]:
    from ..kernels.lanes import LANES, aligned, whole_lanes

    matrix, bias = (_arrays(name)[f"{layer}.{kind}"] for kind in ("weight", "bias"))
    spare = whole_lanes(len(bias)) - len(bias)
    matrix = np.pad(matrix, [(0, spare), (0, 0)]).reshape(-1, LANES, matrix.shape[1])
    return aligned(matrix.swapaxes(1, 2)), aligned(np.pad(bias, (0, spare)))


@cache
def _session(name: str) -> Any:
    """Load a network into ONNX Runtime, with that library's telemetry turned off.

    The session starts no thread, so it outlives a fork. Our own threads run it side by side.
    """
    # The official builds report to Microsoft unless this is set before they are imported.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # for Windows' tracing, and if it was imported earlier
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False  # or memory is never freed
    options.log_severity_level = 4  # errors are raised, and need not be printed too
    model = (WEIGHTS / f"{name}.onnx").read_bytes()
    return onnxruntime.InferenceSession(
        model, options, providers=["CPUExecutionProvider"], enable_fallback=False
    )
