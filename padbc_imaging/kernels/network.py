"""The trained rule, on the blocks of `kernels.cosines`. Everything is float32.

A *slice* is the 64 cosines of one channel and one depth frequency of a block. The first slice of a
block is the *lead*. The others (chromas, and changes with depth) follow it: they have a smaller
network, which also sees the lead's result.
"""

from typing import Any, NamedTuple

from .cosines import add_inverse, transform
from .jit import inline, kernel
from .lanes import LANES, load, load_patch, rough_log2, store, total, zeros

#: How many runs of 64 features `describe` writes, and for how many of its terms there is a gain.
LEAD_FEATURES, FOLLOWER_FEATURES = 4, 6
LEAD_TERMS, FOLLOWER_TERMS = 2, 3
#: The rows that `dense` takes at a time. Their sums fill AVX-512's registers.
ROWS = 6
_MAX_CHANGE = 6.0  # in noise levels; the bound on each term
_FADING = 1 / 25  # so that, as in a Wiener filter, strong coefficients hardly shrink
_MAX_SIGNAL = 100.0  # in noise levels; more than this makes no difference


class Inputs(NamedTuple):
    """The arrays from which the trained rule's input features are computed."""

    #: Images: the noisy one, the pilot, and the pilot at half size with a margin of 2.
    noisy: Any
    pilot: Any
    coarse: Any
    #: A tapered DCT for `coarse`, and its transpose.
    taper: Any
    #: A coefficient's noise is ``noise[channel, depth] * level[channel, block]``.
    noise: Any
    level: Any
    #: (depth, 64): 0 for a block's mean and otherwise 1.
    detail: Any
    #: Whether the channels are luma and chroma. Otherwise each has a lead of its own.
    rgb: bool


class Network(NamedTuple):
    """Two hidden layers and the output. Weights are (outputs / 64, inputs, 64)."""

    first: Any
    second: Any
    last: Any
    #: (channels, depth, outputs), since it holds all that is the same for every block.
    first_bias: Any
    second_bias: Any
    last_bias: Any


class Scratch(NamedTuple):
    """Arrays with a row for each block in hand."""

    features: Any
    #: (rows, 4, 64): the noisy coefficients, and the terms that the gains multiply.
    terms: Any
    hidden: Any
    outputs: Any
    #: The lead's result.
    lead: Any


@inline
def _follows(inputs: Inputs, c: int, d: int) -> bool:
    return d > 0 or (c > 0 and inputs.rgb)


@inline
def _clip(value: Any, bound: Any) -> Any:
    return min(max(value, -bound), bound)


@inline
def _magnitude(value: Any) -> Any:
    return rough_log2(1.0 + min(abs(value), _MAX_SIGNAL) * 3.0) * 0.7 - 0.7


@inline
def _surroundings(inputs: Inputs, c: int, blocks: Any, n: int, d: int, depth_bases: Any) -> Any:
    """The lower 64 cosines of the 16×16 pixels around a block, without their mean."""
    patch = zeros(inputs.coarse)
    for k in range(depth_bases.shape[1]):
        corner = (c, blocks[n, 0] + k, blocks[n, 1] // 2, blocks[n, 2] // 2)
        patch += depth_bases[blocks[n, 3], d, k] * load_patch(inputs.coarse, corner)
    patch -= total(patch) / LANES
    return load(inputs.taper, (0,)) @ patch @ load(inputs.taper, (1,))


@kernel
def describe(
    blocks: Any,
    bases: Any,
    depth_bases: Any,
    start: int,
    stop: int,
    inputs: Inputs,
    c: int,
    d: int,
    scratch: Scratch,
) -> None:
    """Write the features and the terms of one slice of these blocks."""
    features, terms, detail = scratch.features, scratch.terms, load(inputs.detail, (d,))
    unit = 1.0 / load(inputs.noise, (c, d))
    for n in range(start, stop):
        row, level = n - start, inputs.level[c, n]
        inverse, bound = unit * (1 / level), load(inputs.noise, (c, d)) * (_MAX_CHANGE * level)
        noisy = transform(inputs.noisy, c, blocks, n, d, bases, depth_bases)
        pilot = transform(inputs.pilot, c, blocks, n, d, bases, depth_bases)
        removed, pilot = noisy - pilot, pilot * detail
        around = _surroundings(inputs, c, blocks, n, d, depth_bases)
        sign = _clip(3.0 * pilot * inverse, 1.0)
        store(features, (row, 0), _magnitude(pilot * inverse))
        store(features, (row, LANES), _magnitude(noisy * detail * inverse) - 0.4)
        store(features, (row, 2 * LANES), _clip(removed * inverse * sign, 2.0))
        store(features, (row, 3 * LANES), _magnitude(around * inverse) - 0.3)
        store(terms, (row, 0), noisy)
        store(terms, (row, 1), _clip(removed, bound))
        store(
            terms, (row, 2), pilot / (1.0 + min(pilot * inverse * pilot * inverse, 1e9) * _FADING)
        )
        if _follows(inputs, c, d):  # within a block, a follower is often a multiple of the lead
            lead = load(scratch.lead, (row,)) * load(inputs.detail, (0,)) * inverse
            ratio = total(lead * (pilot + 0.5 * removed) * inverse) / (total(lead * lead) + 1)
            miss = _clip(ratio * lead - pilot * inverse * load(inputs.detail, (0,)), _MAX_CHANGE)
            store(features, (row, 4 * LANES), _magnitude(lead))
            store(features, (row, 5 * LANES), _clip(miss * removed * inverse, 2.0))
            store(terms, (row, 3), miss * bound * (1 / _MAX_CHANGE))


@kernel
def dense(x: Any, weights: Any, bias: Any, count: int, floor: float, out: Any) -> None:
    """out = max(x · weights + bias, floor), for `count` rows or a few more."""
    for j in range(len(weights)):
        at = j * LANES
        for n in range(0, count, ROWS):
            a = b = c = d = e = f = load(bias, (at,))
            for k in range(weights.shape[1]):
                w = load(weights, (j, k))
                a += w * x[n, k]
                b += w * x[n + 1, k]
                c += w * x[n + 2, k]
                d += w * x[n + 3, k]
                e += w * x[n + 4, k]
                f += w * x[n + 5, k]
            store(out, (n, at), max(a, floor))
            store(out, (n + 1, at), max(b, floor))
            store(out, (n + 2, at), max(c, floor))
            store(out, (n + 3, at), max(d, floor))
            store(out, (n + 4, at), max(e, floor))
            store(out, (n + 5, at), max(f, floor))


@kernel
def apply_rule(
    blocks: Any,
    bases: Any,
    depth_bases: Any,
    start: int,
    stop: int,
    centre: Any,
    inputs: Inputs,
    networks: tuple[Network, Network],
    scratch: Scratch,
    unit: Any,
    gain: Any,
    thresholds: Any,
) -> None:
    """Add the blocks' filtered patches to the image `centre`, and write any `thresholds`.

    The first 64 outputs o give the thresholds, (1 + o/8)⁸ · unit[channel, depth] ·
    gain[channel, block]. The others are the gains of the terms.
    """
    features, terms, hidden, outputs, lead = scratch
    for first in range(start, stop, len(features)):
        count = min(len(features), stop - first)
        for c in range(len(centre)):
            for d in range(depth_bases.shape[1]):
                network = networks[int(_follows(inputs, c, d))]
                describe(blocks, bases, depth_bases, first, first + count, inputs, c, d, scratch)
                dense(features, network.first, network.first_bias[c, d], count, 0.0, hidden[0])
                dense(hidden[0], network.second, network.second_bias, count, 0.0, hidden[1])
                dense(hidden[1], network.last, network.last_bias, count, -8.0, outputs)
                for row in range(count):
                    value, n = load(terms, (row, 0)), first + row
                    for k in range(1, len(network.last)):
                        value += load(outputs, (row, k * LANES)) * load(terms, (row, k))
                    if not _follows(inputs, c, d):
                        store(lead, (row,), value)
                    add_inverse(centre, c, blocks, n, d, bases, depth_bases, value)
                    if not len(thresholds):
                        continue
                    power = 1.0 + 0.125 * min(load(outputs, (row,)), 8.0)
                    for _ in range(3):
                        power *= power
                    store(thresholds, (c, n, d), power * load(unit, (c, d)) * gain[c, n])
