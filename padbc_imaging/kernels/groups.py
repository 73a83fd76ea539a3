"""Filtering of groups of similar 8×8 patches.

The idea is the collaborative filter of Dabov, Foi, Katkovnik and Egiazarian (2007): a stack of
look-alike patches is far sparser than any one of them. Images are ``(channels, planes, rows,
columns)``; ``groups[n, m]`` is the corner (plane, row, column) of member m of group n.
"""

from math import sqrt
from typing import Any

from .jit import inline, kernel
from .lanes import SIDE, add_patch, load, load_patch, store, total, zeros


@kernel
def match(image: Any, offsets: Any, groups: Any, means: Any, distances: Any) -> None:
    """Fill each group with the patches nearest its first, in channel 0, the nearest first.

    Candidates lie at `offsets` from the first member. Where there are too few, it is repeated.
    `means` gets each first member's mean; `distances` is scratch space, one value a member.
    """
    _, planes, rows, columns = image.shape
    size = groups.shape[1]
    for n in range(len(groups)):
        k0, i0, j0 = groups[n, 0, 0], groups[n, 0, 1], groups[n, 0, 2]
        reference = load_patch(image, (0, k0, i0, j0))
        means[n] = total(reference) / SIDE**2
        distances[0] = 0
        for m in range(1, size):
            distances[m] = 1e30
            groups[n, m, 0], groups[n, m, 1], groups[n, m, 2] = k0, i0, j0
        for o in range(len(offsets)):
            k, i, j = k0 + offsets[o, 0], i0 + offsets[o, 1], j0 + offsets[o, 2]
            if not (0 <= k < planes and 0 <= i <= rows - SIDE and 0 <= j <= columns - SIDE):
                continue
            difference = load_patch(image, (0, k, i, j)) - reference
            distance = total(difference * difference)
            m = size - 1
            if distance < distances[m]:
                while distance < distances[m - 1]:
                    distances[m] = distances[m - 1]
                    for axis in range(3):
                        groups[n, m, axis] = groups[n, m - 1, axis]
                    m -= 1
                distances[m] = distance
                groups[n, m, 0], groups[n, m, 1], groups[n, m, 2] = k, i, j


@inline
def _haar_level(stack: Any, which: int, reach: int) -> None:
    """One level of the Haar transform across the stack, in place. It is its own inverse."""
    for m in range(0, stack.shape[1], 2 * reach):
        a, b = load(stack, (which, m)), load(stack, (which, m + reach))
        store(stack, (which, m), (a + b) * sqrt(0.5))
        store(stack, (which, m + reach), (a - b) * sqrt(0.5))


@inline
def _transform(image: Any, c: int, groups: Any, n: int, basis: Any, stack: Any, which: int) -> None:
    for m in range(stack.shape[1]):
        patch = load_patch(image, (c, groups[n, m, 0], groups[n, m, 1], groups[n, m, 2]))
        store(stack, (which, m), load(basis, (0,)) @ patch @ load(basis, (1,)))
    reach = 1
    while reach < stack.shape[1]:
        _haar_level(stack, which, reach)
        reach *= 2


@kernel
def shrink(
    image: Any,
    guide: Any,
    groups: Any,
    spectrum: Any,
    gain: Any,
    cut: float,
    basis: Any,
    window: Any,
    stack: Any,
    sums: Any,
    weights: Any,
) -> None:
    """Shrink each group's spectrum and add its patches to `sums`, their weights to `weights`.

    The noise variance of a coefficient is ``spectrum[channel] * gain[group]``. With `cut` above
    zero, coefficients under `cut` standard deviations go; with zero, the Wiener filter of `guide`
    is applied. A group's mean is always kept. `stack` is scratch space, (2, members, 64).
    """
    size = groups.shape[1]
    for n in range(len(groups)):
        for c in range(len(image)):
            variance = load(spectrum, (c,)) * gain[n]
            _transform(image, c, groups, n, basis, stack, 0)
            if cut == 0:
                _transform(guide, c, groups, n, basis, stack, 1)
            mean = stack[0, 0, 0]
            left = zeros(image)
            for m in range(size):
                value = load(stack, (0, m))
                if cut == 0:
                    signal = load(stack, (1, m))
                    kept = signal * signal / (signal * signal + variance)
                else:
                    kept = value * value > cut * cut * variance
                store(stack, (0, m), kept * value)
                left += kept * kept * variance
            stack[0, 0, 0] = mean
            reach = size // 2
            while reach:
                _haar_level(stack, 0, reach)
                reach //= 2
            weight = load(window, (0,)) / (total(left) + spectrum[c, 0] * gain[n])
            for m in range(size):
                patch = load(basis, (1,)) @ load(stack, (0, m)) @ load(basis, (0,))
                corner = (c, groups[n, m, 0], groups[n, m, 1], groups[n, m, 2])
                add_patch(sums, corner, weight * patch)
                add_patch(weights, corner, weight)
