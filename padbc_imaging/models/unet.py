"""Running the U-Net of `model_error`. `apps/training/unet.py` defines it."""

import itertools
from typing import Any

import numpy as np

from .. import weights
from ..kernels import threads

#: Its coarsest level has one sample for this many pixels.
PERIOD = 8
#: Pixels further away than this have next to no say in an output.
REACH = 48
_PIECE = (576, 1152)  # the most rows and columns that are taken at once


def apply(planes: list[np.ndarray], settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The colours, (pictures, 3, rows, columns); and the maps, (2, pictures, rows, columns)."""
    count, _, *size = planes[0].shape
    result = np.empty((count, 5, *size), np.float32)

    def run(job: tuple[Any, ...]) -> None:
        picture, *core = job
        box = tuple(slice(max(part.start - REACH, 0), part.stop + REACH) for part in core)
        piece = np.concatenate([a[picture, None, :, *box] for a in planes], 1, dtype=np.float32)
        if any(spare := [-n % PERIOD for n in piece.shape[2:]]):
            piece = np.pad(piece, [(0, n) for n in (0, 0, *spare)], "edge")
        (outputs,) = weights.run("model_error", piece, settings[picture, None])
        inner = [slice(c.start - b.start, c.stop - b.start) for c, b in zip(core, box, strict=True)]
        result[picture, :, *core] = outputs[0][:, *inner]

    least = (2 if size[0] > 8 * REACH else 1), 1  # work for a second core, where overlap allows
    cuts = map(_cuts, size, _PIECE, least)
    threads.parallel_map(run, list(itertools.product(range(count), *cuts)))
    return result[:, :3], result[:, 3:].swapaxes(0, 1)


def _cuts(length: int, most: int, least: int) -> list[slice]:
    """They do not depend on the number of threads, so neither does the result."""
    pieces = max(-(-length // most), least)
    step = PERIOD * -(-length // (pieces * PERIOD))
    return [slice(at, min(at + step, length)) for at in range(0, length, step)]
