"""Finding and filtering groups of similar 8×8 patches.

The idea is the collaborative filter of Dabov, Foi, Katkovnik and Egiazarian (2007): a stack of
look-alike patches is far sparser than any one of them.
"""

from typing import Any

import numpy as np
from numba import uint64

from .jit import inline, kernel
from .lanes import AREA, LANES, SIDE, TAGS, load, store, tagged, total, zeros
from .patches import add_to_image, copy_from_image, multiply

#: Candidates are matched this many at a time, and only the best of them is ranked.
HEAT = 4


@inline
def _distance(cells: Any, k: int, n: int, width: int, o: int) -> Any:
    upper = load(cells, (k, n)) + load(cells, (k, n + 1))
    return tagged(upper + load(cells, (k, n + width)) + load(cells, (k, n + width + 1)), o + k)


@kernel
def match(pixels: Any, places: Any, width: int, start: int, cells: Any, best: Any) -> None:
    """Find the most similar candidates for each patch from `start` onwards.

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


@kernel
def corners(
    best: Any, offsets: Any, plane: int, top: int, width: int, most: float, out: Any
) -> None:
    """Write (rows, columns, members, 3): the corner of each patch and of its `best` matches.

    The first patch is in the row of cells `top`. A match that is further away than `most` lies
    outside the image, and the patch itself is repeated in its place.
    """
    tags = best.view(np.int32)
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            n = row * width + column
            for m in range(out.shape[2]):
                o = tags[m - 1, n] & (TAGS - 1) if m and best[m - 1, n] < most else 0
                out[row, column, m, 0] = offsets[o, 0] + plane
                out[row, column, m, 1] = offsets[o, 1] + (top + row) * (SIDE // 2)
                out[row, column, m, 2] = offsets[o, 2] + column * (SIDE // 2)


@inline
def _square(value: Any) -> Any:
    return value * value


@inline
def _haar_level(stack: Any, reach: int) -> None:
    """One level of the Haar transform across the stack, in place and without its scale."""
    for m in range(0, len(stack), 2 * reach):
        for k in range(0, AREA, LANES):
            a, b = load(stack, (m, k)), load(stack, (m + reach, k))
            store(stack, (m, k), a + b)
            store(stack, (m + reach, k), a - b)


@inline
def _between(basis: Any, first: int, stack: Any) -> None:
    """Multiply each patch by one matrix from the left and by the next from the right, in place."""
    for m in range(len(stack)):
        multiply(basis, (first,), stack, (m,), stack, (m,))
    for m in range(len(stack)):
        multiply(stack, (m,), basis, (first + 1,), stack, (m,))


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
    stack: Any,
    sums: Any,
    weights: Any,
) -> None:
    """Drop each group's small coefficients; add its patches to `sums`.

    Images are (channels, planes, rows, columns), and ``groups[n, m]`` is the corner of member m
    of group n. A coefficient is small if its square is under ``limits[channel] * gain[n]``; a
    group's mean always stays. The less noise a group keeps, the more it weighs; that weight is
    added to `weights` at each member's corner. `basis` is the DCT and its transpose, followed by
    their inverses with a taper in them. `stack` is scratch space for one group.
    """
    size = len(stack)
    for n in range(len(groups)):
        for c in range(len(image)):
            for m in range(size):
                copy_from_image(image, _corner(groups, c, n, m), 1.0, stack, (m,))
            _between(basis, 0, stack)
            reach = 1
            while reach < size:
                _haar_level(stack, reach)
                reach *= 2

            mean, noise = stack[0, 0], zeros(image)
            for m in range(size):
                # The Haar transform has added up this many patches in coefficient m.
                count = 2 * (m & -m) or size
                scale, least = 1 / count, gain[n] * count
                for k in range(0, AREA, LANES):
                    value, limit = load(stack, (m, k)), load(limits, (c, k))
                    kept = value * value > limit * least
                    store(stack, (m, k), kept * value * scale)
                    noise += kept * limit
            stack[0, 0], weight = mean / size, 1 / (gain[n] * (total(noise) + limits[c, 0]))

            while reach > 1:
                reach //= 2
                _haar_level(stack, reach)
            _between(basis, 2, stack)
            for m in range(size):
                add_to_image(stack, (m,), weight, sums, _corner(groups, c, n, m))
                weights[_corner(groups, c, n, m)] += weight


@kernel
def normalise(sums: Any, weights: Any, taper: Any, line: Any) -> None:
    """Divide a plane's `sums` by its `weights`, each spread from its corner over a tapered patch.

    `line` is scratch space, `SIDE` longer than a row, and starts with zeros.
    """
    columns = sums.shape[1]
    for row in range(len(sums)):
        down, own = line[SIDE:], sums[row]
        down[:] = 0
        for k in range(min(SIDE, row + 1)):
            above = weights[row - k]
            for n in range(columns):
                down[n] += taper[k] * above[n]
        for n in range(uint64(columns)):
            weight = taper[0] * down[n]
            for k in range(1, SIDE):
                weight += taper[k] * line[n + uint64(SIDE - k)]
            own[n] /= weight
