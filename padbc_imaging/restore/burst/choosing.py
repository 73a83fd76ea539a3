"""From a glance at each frame: which frames belong together, and which one is the base."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...multiframe.stars import StarAlignment
from .glance import Glance, turn_of
from .sharpness import SECTORS, compared

#: Two reasons for which a frame of the scene is left out.
COPY, NOT_BEST = "a copy of another frame", "not among the sharpest"

# A frame is no base if this much more of it is burnt out than of another.
_BURNT = 0.03
# In a star field, this share of the bright peaks are stars, and there are more than so many.
_STARRY, _LAMPS = 0.6, 8
_SOFT = 0.75  # a frame is soft if its stars have under this share of the base's sharpness


@dataclass(eq=False)
class Choice:
    """The frames' roles.

    Attributes
    ----------
    turns
        The rough angle of each frame that is merged, against the base.
    left_out
        The reason for each of the others.
    clipped
        The frames that are burnt out where another is not.
    soft
        In a star field, the frames whose stars are much wider than the base's.
    """

    base: int = 0
    sharpest: int = 0
    turns: dict[int, float] = field(default_factory=dict)
    left_out: dict[int, str] = field(default_factory=dict)
    clipped: set[int] = field(default_factory=set)
    soft: set[int] = field(default_factory=set)
    is_star_field: bool = False
    has_unequal_blurs: bool = False


def choose(
    glances: list[Glance], shape: tuple[int, ...], sideways: set[int], base: int | None, best: float
) -> Choice:
    """Keep the `best` share of the frames that have this `shape` and show one scene.

    A `sideways` frame has been given a quarter turn, and so is no base.
    """
    alike, left_out = dict[bytes, int](), dict[int, str]()
    for index in sorted(range(len(glances)), key=lambda k: k != base):
        if glances[index].shape != shape:
            left_out[index] = "another size"
        elif alike.setdefault(glances[index].digest, index) != index:
            left_out[index] = COPY
    distinct = sorted(alike.values())
    hubs = [k for k in distinct if k not in sideways] if base is None else [base]
    seen = (glances[k].stars for k in distinct)
    shares = [stars.share * (len(stars.places) > _LAMPS) if stars else 0 for stars in seen]
    # A trail lowers a frame's share, so among few frames the highest counts.
    is_star_field = max(sorted(shares)[: len(shares) // 2 + 2]) > _STARRY
    turns, by_stars = _largest_group(glances, distinct, hubs, is_star_field)
    is_star_field = by_stars > max(len(turns) / 2, 1)
    left_out |= {k: "another scene" for k in distinct if k not in turns}

    group = np.array([*turns])
    is_turned = np.ptp([*turns.values()]) > 90 / SECTORS
    sharpness, has_unequal_blurs = compared([glances[k].detail for k in group], is_turned)
    burnt = np.array([glances[k].burnt for k in group])
    is_unfit = (burnt > burnt.min() + _BURNT) | np.isin(group, [*sideways])
    sharpest = int(group[np.argmax(sharpness - 1e6 * is_unfit)])
    base = sharpest if base is None else base
    ranked = sorted(group[np.argsort(-sharpness)].tolist(), key=lambda k: k not in (base, sharpest))
    kept = max(math.ceil(best * len(group) - 1e-9), 2)
    peaks = [glance.stars.sharpness if glance.stars else 0 for glance in glances]
    return Choice(
        base,
        sharpest,
        {k: turns[k] - turns[base] for k in ranked[:kept]},
        left_out | dict.fromkeys(ranked[kept:], NOT_BEST),
        set(group[burnt > 2 * burnt.min() + 20 / math.prod(shape[1:])].tolist()),
        {k for k in turns if is_star_field and peaks[k] < _SOFT * peaks[base]},
        is_star_field,
        has_unequal_blurs,
    )


def _largest_group(
    glances: list[Glance], frames: list[int], hubs: list[int], has_stars: bool
) -> tuple[dict[int, float], int]:
    """Return the turn of each frame that matches one of the `hubs`: the first that most match.

    Also count those that were matched by their stars.
    """

    def by_stars(hub: Glance, other: Glance) -> StarAlignment | None:
        if not (has_stars and hub.stars and other.stars):
            return None
        return StarAlignment.of(hub.stars, other.stars, hub.shape[1:])

    best: tuple[dict[int, float], int] = {}, 0
    for hub in hubs[:: len(hubs) // 8 + 1]:
        starry = {k: own.turn for k in frames if (own := by_stars(glances[hub], glances[k]))}
        rest = (k for k in frames if k not in starry and k != hub)
        turns = {k: turn_of(glances[hub].thumbnail, glances[k].thumbnail) for k in rest}
        group = starry | {k: own for k, own in turns.items() if own is not None} | {hub: 0.0}
        best = max(best, (dict(sorted(group.items())), len(starry)), key=lambda own: len(own[0]))
        if len(best[0]) > len(frames) / 2:
            break
    return best
