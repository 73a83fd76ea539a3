"""Cutting a large image into overlapping tiles that fit the cache and the memory budget."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..models.learned import blotches
from ..observation.pixels import Region
from .model import Model

BUDGET = 1 << 30  # bytes of working memory, if the user names none
_UNCUT = 1 << 20  # pixels; up to here, overlap would cost more than the cache saves
_CACHED = 1 << 18  # pixels of a tile that mostly stays in cache


@dataclass(frozen=True)
class Cut:
    """The place of one tile: the region `outer` is solved, and its `core` is kept."""

    outer: Region
    core: Region

    @property
    def inner(self) -> Region:
        """The core, counted from the corner of `outer`."""
        pairs = zip(self.core, self.outer, strict=True)
        return tuple(slice(c.start - o.start, c.stop - o.start) for c, o in pairs)


@dataclass(frozen=True)
class Tiling:
    """A division of an image into cores of at most `core` pixels a side, each with a `halo`.

    `at_once` tiles fit the budget together. The cuts do not depend on the number of threads,
    so neither does the result. With `only`, that region is the one core.
    """

    size: tuple[int, ...]
    core: tuple[int, ...]
    halo: tuple[int, ...]
    at_once: int
    period: int = 1
    only: Region | None = None

    @classmethod
    def of(cls, model: Model, size: tuple[int, ...], hole: int = 0) -> "Tiling":
        """Choose tiles for an image. `hole` is the depth of the largest gap to be filled."""
        scene, prior, wanted = model.scene, model.prior, model.options.max_memory
        physics, spacing = scene.forward.physics, np.array(scene.forward.spacing)
        reach = (prior.reach(scene, model.weight) + 2 * hole) / spacing + physics.reach(len(size))
        period = math.lcm(prior.period, blotches.period(scene))
        halo = tuple(_round_up(n, period) for n in reach)

        margins = np.add(physics.margins(len(size)), getattr(physics, "wrap_padding", 0)).tolist()

        def cost(core: tuple[int, ...]) -> int:
            sides = zip(size, core, halo, margins, strict=True)
            pixels = math.prod(min(n, c + 2 * h) + margin for n, c, h, margin in sides)
            return pixels * scene.data.nbytes * model.footprint

        budget, core = BUDGET if wanted is None else wanted, size
        whole = math.prod(size) <= _UNCUT and cost(size) <= budget
        while physics.tileable and not whole:
            # For the cache's sake a core stays well above its halo; for memory's, it may not.
            share = 1 if cost(core) > budget else 3 if cost(core) > budget / 2 else 12
            if share == 12 and math.prod(core) <= _CACHED:
                break
            smaller = _shrunk(size, core, halo, share, period)
            if smaller is None:
                break
            core = smaller
        if wanted is not None and cost(core) > wanted:
            cure = "" if physics.tileable else ", or use boundary='unknown', which can be tiled"
            raise ValueError(
                f"max_memory is {wanted / 2**20:.3g} MiB, but this image needs at least "
                f"{math.ceil(cost(core) / 2**20)} MiB; raise it{cure}."
            )
        return cls(size, core, halo, max(int(budget // cost(core)), 1), period)

    def cuts(self) -> list[Cut]:
        """List the place of every tile, in reading order."""
        if self.only is not None:
            sides = zip(self.only, self.halo, self.size, strict=True)
            outer = (
                slice(
                    max(part.start - part.start % self.period - halo, 0), min(part.stop + halo, n)
                )
                for part, halo, n in sides
            )
            return [Cut(tuple(outer), self.only)]
        axes = [
            [
                (slice(max(at - halo, 0), min(at + core + halo, n)), slice(at, min(at + core, n)))
                for at in range(0, n, core)
            ]
            for n, core, halo in zip(self.size, self.core, self.halo, strict=True)
        ]
        return [Cut(*zip(*cuts, strict=True)) for cuts in itertools.product(*axes)]


def _round_up(length: float, period: int) -> int:
    return period * math.ceil(length / period)


def _shrunk(
    size: tuple[int, ...], core: tuple[int, ...], halo: tuple[int, ...], share: int, period: int
) -> tuple[int, ...] | None:
    """Return the tiles' core after one more cut where that wastes least; None if too thin."""
    axis = max(range(len(size)), key=lambda k: core[k] / halo[k])
    pieces = math.ceil(size[axis] / core[axis]) + 1
    side = min(_round_up(size[axis] / pieces, period), _round_up(core[axis], period) - period)
    return (*core[:axis], side, *core[axis + 1 :]) if side >= share * halo[axis] else None
