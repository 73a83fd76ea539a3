"""The trained weights, which `make train` makes, and the means to apply them."""

import os
import re
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

_OUT_OF_MEMORY = "bad.alloc|failed to (allocate|map segment)|out of memory|allocate memory"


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
    """Return the outputs of a convolutional network. Raise MemoryError if memory runs out."""
    planes = np.ascontiguousarray(planes)  # or the library would copy it, and hide a MemoryError
    try:
        return list(_session(name).run(None, {"planes": planes, "settings": settings}))
    except Exception as error:  # ONNX Runtime gives this cause no type of its own
        if re.search(_OUT_OF_MEMORY, str(error), re.IGNORECASE):
            raise MemoryError(f"the network {name} could not allocate its arrays") from error
        raise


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
    model = (files(__package__) / f"{name}.onnx").read_bytes()
    return onnxruntime.InferenceSession(
        model, options, providers=["CPUExecutionProvider"], enable_fallback=False
    )
