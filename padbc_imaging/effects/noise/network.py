"""The network that reads noise from blocks. It is written once, for NumPy and for PyTorch.

Each block's variance at each cosine is a spectrum, times a curve of the block's brightness, times a
smooth map. The network decides which blocks show noise and not the scene, and pools what they show.
"""

from typing import Any, NamedTuple

import numpy as np

from ...networks import Layers
from ...operators.cosines import SIDE
from .blocks import Blocks

KNOTS, HEADS = 10, 3
#: The entries of `Blocks.energies` that are rings, for each channel.
_RINGS = [*range(6), *range(29, 35), *range(36, 42)]
_RADII = (0, 1, 2, 3, 4.5, 6.5, 10)
_DOWN, _ACROSS = np.divmod(np.arange(SIDE**2), SIDE)
#: A log spectrum is linear between those radii, and may be tilted towards one axis.
_BASIS = np.array(
    [
        *(np.interp(np.hypot(_DOWN, _ACROSS), _RADII, hat) for hat in np.eye(7)),
        (_DOWN**2 - _ACROSS**2) / 49,
    ],
    np.float32,
)


class Reading(NamedTuple):
    """The noise network's outputs for each image of a batch, as logarithms of variances.

    Attributes
    ----------
    spectrum
        (3, 64): the mean over the image, for luma and the chromas.
    knots, curve
        Rising brightnesses, and the factor at each.
    map, level
        For each block, the factor of its place; and that with the factor of its brightness.
    weight
        For each block, how far it is taken to show noise. The mean is 1.
    compressed
        The log odds that the image was saved as JPEG.
    """

    spectrum: Any
    knots: Any
    curve: Any
    map: Any
    level: Any
    weight: Any
    compressed: Any


def read(blocks: Blocks, layers: Layers) -> Reading:
    """Run the noise network on a batch of images' block statistics."""
    energies, shapes, brightness, valid = blocks
    xp, layer, neighbourhood = layers.xp, layers.linear, layers.neighbourhood
    valid, brightness, places = valid[..., None], brightness[..., None], (1, 2, 3)

    def total(values: Any) -> Any:
        return xp.sum(values, axis=places, keepdims=True)

    def attention(scores: Any) -> Any:
        weights = valid * xp.exp(6 * xp.tanh(scores / 6))
        return weights / total(weights)

    def pooled(weights: Any, values: Any) -> Any:
        flat = (a.reshape(len(a), -1, a.shape[-1]) for a in (weights, values))
        return xp.einsum("bnh,bnf->bhf", *flat).reshape(len(values), 1, 1, 1, -1)

    def joined(*parts: Any) -> Any:
        return xp.concatenate(parts, axis=-1)

    def hidden(name: str, values: Any) -> Any:
        return layer(name, values, relu=True)

    # Energies count from that of the quieter blocks, and brightness within the blocks' range.
    count, middle = total(valid), xp.mean(energies[..., 2:5], axis=-1, keepdims=True)
    quiet = valid * xp.exp(-middle.clip(-14) / 2) * ((middle > -17) + 1e-6)
    unit = total(quiet * middle) / total(quiet)
    low = xp.amin(brightness + 1e6 * (1 - valid), axis=places, keepdims=True)
    span = xp.amax(brightness - 1e6 * (1 - valid), axis=places, keepdims=True) - low + 1e-6
    tone = xp.sqrt(((brightness - low) / span).clip(0, 1))
    energies = energies - unit
    facts = joined(unit / 4 + 2, xp.log(span.clip(0, 3) + 0.01) / 2, 8 / xp.sqrt(count + 16))

    state = layer("blocks", joined(energies.clip(-12, 14) / 3, shapes, 2 * tone - 1))
    state = valid * (state + layer("facts", facts)).clip(0)
    near = neighbourhood(state, 1)
    state = state + hidden("near", joined(state, near))
    weights = joined(attention(layer("first_weights", state)), valid / count)
    context = hidden("context", joined(pooled(weights, state), facts))
    far = neighbourhood(near, 2)
    state = state + (layer("far", joined(state, far)) + layer("shared", context)).clip(0)
    state = state + hidden("last", state)
    outputs = layer("outputs", state)

    weights = attention(outputs[..., : HEADS + 1])
    rings = energies[..., _RINGS]
    floors = xp.log(pooled(weights[..., :1], xp.exp(rings.clip(-12, 8))))
    summary = joined(pooled(weights[..., :HEADS], state), floors / 3, context, facts)
    summary = hidden("summary", summary)
    summary = layer("answers", summary + hidden("thought", summary))
    shape = summary[..., :24] + layer("floors", floors)
    spectrum = xp.einsum("bck,kf->bcf", shape.reshape(-1, 3, 8), xp.asarray(_BASIS))
    curve, gates = summary[..., 24 : 24 + KNOTS], xp.tanh(summary[..., -3:-1])

    # The curve and the map follow the blocks' own levels, as far as the gates let them.
    weight, own = count * weights[..., HEADS:], outputs[..., -1:] + middle - unit
    own = own - total(weights[..., HEADS:] * own)
    steps = xp.asarray(np.linspace(0, 1, KNOTS, dtype=np.float32))
    hats = (1 - (KNOTS - 1) * abs(tone - steps)).clip(0)
    misfit = own - xp.sum(hats * curve, axis=-1, keepdims=True)
    curve = curve + gates[..., :1] * total(weight * hats * misfit) / (total(weight * hats) + 4)
    by_tone = xp.sum(hats * curve, axis=-1, keepdims=True)
    sums = joined(weight * (own - by_tone), weight)
    for step in (1, 2, 3):
        sums = neighbourhood(sums, step)
    by_place = gates[..., 1:] * sums[..., :1] / (sums[..., 1:] + 0.02)
    mean = xp.log(total(valid * xp.exp((by_tone + by_place).clip(-30, 30))) / count)
    return Reading(
        spectrum + unit.reshape(-1, 1, 1),
        (low + span * steps**2).reshape(-1, KNOTS),
        (curve - mean).reshape(-1, KNOTS),
        by_place[..., 0],
        (by_tone + by_place - mean)[..., 0],
        weight[..., 0],
        summary[..., -1].reshape(-1),
    )
