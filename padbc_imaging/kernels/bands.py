"""One TV sweep, shared among threads that each keep a band of the image in their own cache.

A sweep of a small image takes less time than it does to wake a thread. So workers spin inside
`sweep_bands` for about a millisecond, waiting for the next sweep, and the calling thread sweeps any
band that no worker has taken.
"""

from typing import Any, NamedTuple

from .atomics import atomic_load, compare_and_swap, yield_core
from .jit import inline, kernel
from .lanes import LANES, load, store
from .variation import Correction, Layout, Norm, sweep

#: What ``status[band * STRIDE]`` says of a band. The entries lie a cache line apart.
DONE, POSTED, TAKEN = range(3)
STRIDE = 8
_MAX_SPINS = 3000  # before an idle worker leaves


class Bands(NamedTuple):
    """The state that the threads of one banded sweep share."""

    #: The state and the flags of each band, with `ghost` pixels of its neighbours at each end.
    states: Any
    flags: Any
    ghost: int
    status: Any
    #: The last sweep's β, α, this sweep's β, and r / β.
    request: Any
    #: What `variation.sweep` returned for each band.
    sums: Any


@inline
def _try_sweep(bands: Bands, layout: Layout, norm: Norm, band: int) -> bool:
    at, request = band * STRIDE, bands.request
    if atomic_load(bands.status, at) != POSTED:
        return False
    if not compare_and_swap(bands.status, at, POSTED, TAKEN):
        return False
    _, offsets, inverse_spacing, margin, channels, spaced = layout
    own = Layout(bands.flags[band], offsets, inverse_spacing, margin, channels, spaced)
    correction = Correction(request[0], 1.0, request[1], request[2])
    span = margin + bands.ghost, bands.states.shape[3] - margin - bands.ghost
    sums = sweep(bands.states[band], own, norm, correction, request[3], span)
    bands.sums[band, 0], bands.sums[band, 1] = sums
    return compare_and_swap(bands.status, at, TAKEN, DONE)


@inline
def _exchange_ghosts(states: Any, margin: int, ghost: int) -> None:
    bottom = states.shape[3] - margin - 2 * ghost
    for band in range(1, len(states)):
        for field in range(states.shape[1]):
            for c in range(states.shape[2]):
                for n in range(0, ghost, LANES):
                    last = load(states, (band - 1, field, c, bottom + n))
                    first = load(states, (band, field, c, margin + ghost + n))
                    store(states, (band, field, c, margin + n), last)
                    store(states, (band - 1, field, c, bottom + ghost + n), first)


@kernel
def sweep_bands(bands: Bands, layout: Layout, norm: Norm, band: int) -> None:
    """Do one thread's part in sweeping the image's bands.

    Band 0's thread leads: it has every band swept once, which leaves the results in `sums`. Any
    other thread sweeps its own band whenever it is asked to, and returns after a long wait.
    """
    count, leading = len(bands.states), band == 0
    if leading:
        for other in range(count):
            compare_and_swap(bands.status, other * STRIDE, DONE, POSTED)
    spins = 0
    while band < count and spins < _MAX_SPINS:
        spins = 0 if _try_sweep(bands, layout, norm, band) else spins + 1
        if leading:
            band += 1
        else:
            yield_core()
    if leading:
        for other in range(count):
            while atomic_load(bands.status, other * STRIDE) != DONE:
                yield_core()
        _exchange_ghosts(bands.states, layout.margin, bands.ghost)
