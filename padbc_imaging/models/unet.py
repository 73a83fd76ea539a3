"""Running the deblurring U-Net in ONNX Runtime. `apps/training/unet.py` defines it."""

import itertools
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from .. import weights
from ..kernels import threads

#: Its coarsest level has one sample for this many pixels.
PERIOD = 8
#: Pixels further away than this have next to no say in an output.
REACH = 48
_PIECE = (576, 1152)  # the most rows and columns that are taken at once


class Inputs(NamedTuple):
    """Each array starts with an axis of pictures.

    Attributes
    ----------
    images
        With luma, and perhaps two chromas: the estimate, the data, three sharper estimates, and
        the data that the estimate predicts.
    maps
        The noise, the error from the last pass, and the shares of unknown and of clipped samples.
    settings
        Numbers that hold for all pixels, of which the first two are black and white.
    """

    images: Sequence[np.ndarray]
    maps: Sequence[np.ndarray]
    settings: np.ndarray

    def planes(self, picture: int, box: tuple[slice, ...]) -> np.ndarray:
        """Part of one picture's images and maps, as one array."""
        maps = [plane[picture][box] for plane in self.maps]
        planes = np.zeros((3 * len(self.images) + len(maps), *maps[0].shape), np.float32)
        for k, image in enumerate(self.images):
            planes[3 * k :][: image.shape[1]] = image[picture][:, *box]
        for plane, values in zip(planes[-len(maps) :], maps, strict=True):
            plane[...] = values
        return planes


def apply(inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """A better estimate, shaped like each of the images; and the error, like each of the maps."""
    count, channels, *size = inputs.images[0].shape
    result, session = np.empty((count, channels + 1, *size), np.float32), _session()

    def run(job: tuple[Any, ...]) -> None:
        picture, *core = job
        box = tuple(slice(max(part.start - REACH, 0), part.stop + REACH) for part in core)
        planes = inputs.planes(picture, box)
        if any(spare := [-n % PERIOD for n in planes.shape[1:]]):
            planes = np.pad(planes, [(0, 0), (0, spare[0]), (0, spare[1])], "edge")
        feed = {"planes": planes[None], "settings": inputs.settings[picture, None]}
        outputs = session.run(None, feed)[0][0]
        inner = (slice(c.start - b.start, c.stop - b.start) for c, b in zip(core, box, strict=True))
        result[picture][:, *core] = outputs[:, *inner][[*range(channels), -1]]

    threads.parallel_map(run, list(itertools.product(range(count), *map(_cuts, size, _PIECE))))
    return result[:, :-1], result[:, -1]


def _cuts(length: int, most: int) -> list[slice]:
    """They do not depend on the number of threads, so neither does the result."""
    pieces = max(-(-length // most), 2 if length > 8 * REACH and most == _PIECE[0] else 1)
    step = PERIOD * -(-length // (pieces * PERIOD))
    return [slice(at, min(at + step, length)) for at in range(0, length, step)]


@cache
def _session() -> Any:
    """It starts no thread, so it outlives a fork. Our own threads run pieces side by side."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False  # or memory is never freed
    options.log_severity_level = 3
    model = (files(weights) / "deblur.onnx").read_bytes()
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
