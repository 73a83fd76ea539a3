"""The trained weights, which `make train` makes, and the means to apply them."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np


@cache
def load(name: str) -> dict[str, np.ndarray]:
    """A file's arrays in float32, by PyTorch's names."""
    with (files(__package__) / f"{name}.npz").open("rb") as file, np.load(file) as stored:
        return {key: stored[key].astype(np.float32) for key in stored}


@cache
def panels(name: str, layer: str) -> tuple[np.ndarray, np.ndarray]:
    """A layer's weights and bias as the kernels take them: in panels of 64 outputs."""
    from ..kernels.lanes import LANES, aligned, whole_lanes

    matrix, bias = (load(name)[f"{layer}.{kind}"] for kind in ("weight", "bias"))
    spare = whole_lanes(len(bias)) - len(bias)
    matrix = np.pad(matrix, [(0, spare), (0, 0)]).reshape(-1, LANES, matrix.shape[1])
    return aligned(matrix.swapaxes(1, 2)), aligned(np.pad(bias, (0, spare)))


def run(name: str, planes: np.ndarray, settings: np.ndarray) -> list[np.ndarray]:
    """The outputs of a convolutional network."""
    return list(_session(name).run(None, {"planes": planes, "settings": settings}))


@cache
def _session(name: str) -> Any:
    """It starts no thread, so it outlives a fork. Our own threads run it side by side."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False  # or memory is never freed
    options.log_severity_level = 3
    model = (files(__package__) / f"{name}.onnx").read_bytes()
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
