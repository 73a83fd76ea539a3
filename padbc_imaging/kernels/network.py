"""The trained rule, on the blocks of `kernels.cosines`. Everything is float32.

A *slice* is the 64 cosines of one channel and one depth frequency of a block. The first slice of a
block is the *lead*. The others (chromas, and changes with depth) follow it: they have a smaller
network, which also sees the lead's result.
"""

from typing import Any, NamedTuple

from .cosines import add_inverse, gather, transform
from .jit import inline, kernel
from .lanes import AREA, LANES, load, rough_log2, store, total, zeros
from .patches import multiply, scratch_like

#: How many runs of 64 features `describe` writes, and for how many of its terms there is a gain.
LEAD_FEATURES, FOLLOWER_FEATURES = 4, 6
LEAD_TERMS, FOLLOWER_TERMS = 2, 3
#: The rows that `dense` takes at a time. Their sums take three quarters of the registers.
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
    """Two hidden layers and the output. Weights are (outputs / `LANES`, inputs, `LANES`)."""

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
def _surroundings(inputs: Inputs, tables: Any, c: int, n: int, d: int, out: Any, row: int) -> None:
    """Write the lower 64 cosines of the 16×16 pixels around a block, without their mean."""
    blocks, _, depth_bases = tables
    corner, sums = (c, blocks[n, 0], blocks[n, 1] // 2, blocks[n, 2] // 2), zeros(out)
    gather(inputs.coarse, corner, depth_bases[blocks[n, 3], d], out, (row,))
    for k in range(0, AREA, LANES):
        sums += load(out, (row, k))
    for k in range(0, AREA, LANES):
        store(out, (row, k), load(out, (row, k)) - total(sums) * (1 / AREA))
    multiply(inputs.taper, (0,), out, (row,), out, (row,))
    multiply(out, (row,), inputs.taper, (1,), out, (row,))


@inline
def _describe_follower(inputs: Inputs, scratch: Scratch, own: Any, row: int, bounds: Any) -> None:
    """Add a follower's features. Within a block, it is often a multiple of the lead.

    `own` has the pilot's detail, what the pilot removed, and one over the noise.
    """
    c, d, level = bounds
    products, squares = zeros(own), zeros(own)
    for k in range(0, AREA, LANES):
        inverse = load(own, (2, k))
        lead = load(scratch.lead, (row, k)) * load(inputs.detail, (0, k)) * inverse
        products += lead * (load(own, (0, k)) + 0.5 * load(own, (1, k))) * inverse
        squares += lead * lead
        store(own, (3, k), lead)
    ratio = total(products) / (total(squares) + 1)
    for k in range(0, AREA, LANES):
        inverse, lead = load(own, (2, k)), load(own, (3, k))
        pilot = load(own, (0, k)) * inverse * load(inputs.detail, (0, k))
        miss = _clip(ratio * lead - pilot, _MAX_CHANGE)
        store(scratch.features, (row, 4 * AREA + k), _magnitude(lead))
        store(scratch.features, (row, 5 * AREA + k), _clip(miss * load(own, (1, k)) * inverse, 2.0))
        store(scratch.terms, (row, 3, k), miss * load(inputs.noise, (c, d, k)) * level)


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
    features, terms, tables = scratch.features, scratch.terms, (blocks, bases, depth_bases)
    own = scratch_like(features)
    for n in range(start, stop):
        row, level = n - start, inputs.level[c, n]
        transform(inputs.noisy, tables, c, n, d, terms, (row, 0))
        transform(inputs.pilot, tables, c, n, d, own, (0,))
        _surroundings(inputs, tables, c, n, d, own, 3)
        for k in range(0, AREA, LANES):
            noise, detail = load(inputs.noise, (c, d, k)) * level, load(inputs.detail, (d, k))
            noisy, pilot, inverse = load(terms, (row, 0, k)), load(own, (0, k)), 1.0 / noise
            removed, pilot = noisy - pilot, pilot * detail
            store(features, (row, AREA + k), _magnitude(noisy * detail * inverse) - 0.4)
            store(terms, (row, 1, k), _clip(removed, noise * _MAX_CHANGE))
            store(own, (0, k), pilot)
            store(own, (1, k), removed)
            store(own, (2, k), inverse)
        for k in range(0, AREA, LANES):
            pilot, inverse = load(own, (0, k)), load(own, (2, k))
            signal = pilot * inverse
            sign = _clip(3.0 * signal, 1.0)
            store(features, (row, k), _magnitude(signal))
            store(features, (row, 2 * AREA + k), _clip(load(own, (1, k)) * inverse * sign, 2.0))
            store(features, (row, 3 * AREA + k), _magnitude(load(own, (3, k)) * inverse) - 0.3)
            store(terms, (row, 2, k), pilot / (1.0 + min(signal * signal, 1e9) * _FADING))
        if _follows(inputs, c, d):
            _describe_follower(inputs, scratch, own, row, (c, d, level))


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
                unused = 0 if len(thresholds) else AREA
                last = network.last[unused // LANES :], network.last_bias[unused:]
                dense(hidden[1], last[0], last[1], count, -8.0, outputs)
                for row in range(count):
                    n = first + row
                    for k in range(0, AREA, LANES):
                        value = load(terms, (row, 0, k))
                        for j in range(1, len(network.last_bias) // AREA):
                            value += load(outputs, (row, j * AREA - unused + k)) * load(
                                terms, (row, j, k)
                            )
                        store(terms, (row, 0, k), value)
                        if not _follows(inputs, c, d):
                            store(lead, (row, k), value)
                        if len(thresholds):
                            power = 1.0 + 0.125 * min(load(outputs, (row, k)), 8.0)
                            for _ in range(3):
                                power *= power
                            at = c, n, d, k
                            store(thresholds, at, power * load(unit, (c, d, k)) * gain[c, n])
                    add_inverse(centre, (blocks, bases, depth_bases), c, n, d, terms, (row, 0))
