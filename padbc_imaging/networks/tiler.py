"""Running a convolutional network on a large image, in overlapping tiles."""

import itertools
from typing import Any

import numpy as np

from ..kernels import threads
from .network import Network

#: Its coarsest level has one sample for this many pixels.
PERIOD = 8
#: Pixels further away than this have next to no say in an output.
REACH = 48
# The most rows and columns that are taken at once. A layer's output then stays under 32 MiB, above
# which glibc maps fresh pages for each one, and faulting them in takes as long as the convolutions.
_PIECE = 576


def in_tiles(
    network: Network, planes: list[np.ndarray], settings: np.ndarray, outputs: int
) -> np.ndarray:
    """Run a network on `planes`, each (images, some, rows, columns), for this many `outputs`."""
    count, _, *size = planes[0].shape
    result = np.empty((count, outputs, *size), np.float32)

    def run(job: tuple[Any, ...]) -> None:
        picture, *core = job
        box = tuple(slice(max(part.start - REACH, 0), part.stop + REACH) for part in core)
        piece = np.concatenate([a[picture, None, :, *box] for a in planes], 1, dtype=np.float32)
        if any(spare := [-n % PERIOD for n in piece.shape[2:]]):
            piece = np.pad(piece, [(0, n) for n in (0, 0, *spare)], "edge")
        (computed,) = network(piece, settings[picture, None])
        inner = [slice(c.start - b.start, c.stop - b.start) for c, b in zip(core, box, strict=True)]
        result[picture, :, *core] = computed[0][:, *inner]

    least = (2 if size[0] > 8 * REACH else 1), 1  # work for a second core, where overlap allows
    cuts = map(_cuts, size, least)
    threads.parallel_map(run, list(itertools.product(range(count), *cuts)))
    return result


def _cuts(length: int, least: int) -> list[slice]:
    """Split an axis into tiles. The cuts ignore the thread count, so the result does too."""
    pieces = max(-(-length // _PIECE), least)
    step = PERIOD * -(-length // (pieces * PERIOD))
    return [slice(at, min(at + step, length)) for at in range(0, length, step)]
