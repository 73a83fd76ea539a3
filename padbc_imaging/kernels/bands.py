"""One TV sweep, shared among threads that each keep a band of the image in their own cache.

A sweep of a small image takes less time than it does to wake a thread. So helpers wait for the
next one inside `attend`, for about a millisecond, and the leader sweeps any band that no helper
has taken. `bands` is ``(states, flags, ghost, jobs, move, sums)``: the first two hold the arrays
of `variation` for each band, with `ghost` pixels of its neighbours at each end.
"""

from typing import Any

from .atomics import give_way, peek, swap
from .jit import inline, kernel
from .lanes import LANES, load, store
from .variation import sweep

#: What ``jobs[band * SPACING]`` says of a band. The entries lie a cache line apart.
DONE, POSTED, TAKEN = range(3)
SPACING = 8
_PATIENCE = 3000  # looks at the job before a helper leaves


@inline
def _take(bands: Any, grid: Any, norm: Any, band: int) -> bool:
    states, flags, ghost, jobs, move, sums = bands
    if peek(jobs, band * SPACING) != POSTED or not swap(jobs, band * SPACING, POSTED, TAKEN):
        return False
    start = grid[3] + ghost
    own = (flags[band], grid[1], grid[2], grid[3], grid[4], grid[5])
    sums[band, 0], sums[band, 1] = sweep(
        states[band],
        own,
        norm,
        (move[0], move[1], move[2]),
        move[3],
        start,
        states.shape[3] - start,
    )
    return swap(jobs, band * SPACING, TAKEN, DONE)


@inline
def _renew_ghosts(states: Any, margin: int, ghost: int) -> None:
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
def attend(bands: Any, grid: Any, norm: Any, band: int) -> None:
    """For band 0, lead: have every band swept once with `move`, leaving the results in `sums`.

    For any other, help: sweep it whenever that is asked for, until it has not been for a while.
    """
    states, _, ghost, jobs, _, _ = bands
    leading = band == 0
    if leading:
        for other in range(len(states)):
            swap(jobs, other * SPACING, DONE, POSTED)
    idle = 0
    while band < len(states) and idle < _PATIENCE:
        idle = 0 if _take(bands, grid, norm, band) else idle + 1
        if leading:
            band += 1
        else:
            give_way()
    if leading:
        for other in range(len(states)):
            while peek(jobs, other * SPACING) != DONE:
                give_way()
        _renew_ghosts(states, grid[3], ghost)
