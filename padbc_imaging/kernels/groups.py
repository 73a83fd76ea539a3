"""Finding and filtering groups of similar 8×8 patches.

The idea is the collaborative filter of Dabov, Foi, Katkovnik and Egiazarian (2007): a stack of
look-alike patches is far sparser than any one of them.
"""

from math import sqrt
from typing import Any

from .jit import inline, kernel
from .lanes import LANES, add_patch, load, load_patch, store, tagged, total, zeros

#: Candidates are matched this many at a time, and only the best of them is ranked.
HEAT = 4


@inline
def _distance(cells: Any, k: int, n: int, width: int, o: int) -> Any:
    upper = load(cells, (k, n)) + load(cells, (k, n + 1))
    return tagged(upper + load(cells, (k, n + width)) + load(cells, (k, n + width + 1)), o + k)


@kernel
def match(pixels: Any, places: Any, width: int, start: int, cells: Any, best: Any) -> None:
    """Find the most similar candidates for each patch from `start` onwards, 64 at a time.

    A patch is four cells of 4×4 pixels, numbered row by row, `width` to a row. Pixel p of cell n
    is ``pixels[places[0, p] + n]``, and candidate o has it at ``places[o, p] + n``. Each column
    of `best` gets the least squared distances in rising order, each `tagged` with its o; it
    must come in full of large values. `cells` is scratch space, with a row for each of a heat.
    """
    for o in range(1, len(places), HEAT):
        for n in range(0, cells.shape[1], LANES):
            a = b = c = d = zeros(pixels)
            for p in range(places.shape[1]):
                own = load(pixels, (places[0, p] + start + n,))
                a += _square(load(pixels, (places[o, p] + start + n,)) - own)
                b += _square(load(pixels, (places[o + 1, p] + start + n,)) - own)
                c += _square(load(pixels, (places[o + 2, p] + start + n,)) - own)
                d += _square(load(pixels, (places[o + 3, p] + start + n,)) - own)
            store(cells, (0, n), a)
            store(cells, (1, n), b)
            store(cells, (2, n), c)
            store(cells, (3, n), d)
        for n in range(0, best.shape[1], LANES):
            entry = _distance(cells, 0, n, width, o)
            for k in range(1, HEAT):
                entry = min(entry, _distance(cells, k, n, width, o))
            for rank in range(len(best)):  # an insertion sort without branches
                holder = load(best, (rank, n))
                store(best, (rank, n), min(holder, entry))
                entry = max(holder, entry)


@inline
def _square(value: Any) -> Any:
    return value * value


@inline
def _haar_level(stack: Any, reach: int) -> None:
    """One level of the Haar transform across the stack, in place. It is its own inverse."""
    for m in range(0, len(stack), 2 * reach):
        a, b = load(stack, (m,)), load(stack, (m + reach,))
        store(stack, (m,), (a + b) * sqrt(0.5))
        store(stack, (m + reach,), (a - b) * sqrt(0.5))


@inline
def _corner(groups: Any, c: int, n: int, m: int) -> tuple[int, int, int, int]:
    return c, groups[n, m, 0], groups[n, m, 1], groups[n, m, 2]


@kernel
def threshold(
    image: Any,
    groups: Any,
    limits: Any,
    gain: Any,
    basis: Any,
    window: Any,
    stack: Any,
    sums: Any,
    weights: Any,
) -> None:
    """Drop each group's small coefficients; add its patches to `sums`, and weights to `weights`.

    Images are (channels, planes, rows, columns), and ``groups[n, m]`` is the corner of member m
    of group n. A coefficient is small if its square is under ``limits[channel] * gain[n]``; a
    group's mean always stays. The less noise a group keeps, the more it weighs. `basis` is the
    DCT and its transpose, and `stack` scratch space for one group.
    """
    size = len(stack)
    for n in range(len(groups)):
        for c in range(len(image)):
            for m in range(size):
                patch = load_patch(image, _corner(groups, c, n, m))
                store(stack, (m,), load(basis, (0,)) @ patch @ load(basis, (1,)))
            reach = 1
            while reach < size:
                _haar_level(stack, reach)
                reach *= 2

            mean, limit, noise = stack[0, 0], load(limits, (c,)) * gain[n], zeros(image)
            for m in range(size):
                value = load(stack, (m,))
                kept = value * value > limit
                store(stack, (m,), kept * value)
                noise += kept * limit
            stack[0, 0] = mean

            while reach > 1:
                reach //= 2
                _haar_level(stack, reach)
            weight = load(window, (0,)) / (total(noise) + limits[c, 0] * gain[n])
            for m in range(size):
                patch = load(basis, (1,)) @ load(stack, (m,)) @ load(basis, (0,))
                add_patch(sums, _corner(groups, c, n, m), weight * patch)
                add_patch(weights, _corner(groups, c, n, m), weight)
