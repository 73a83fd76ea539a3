"""A whole film: overlapping segments that are restored when they are needed, and faded together."""

import math
import threading
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from operator import attrgetter
from typing import Any

import numpy as np

from ...notices import collected, warn
from ...observation import Observation, is_lazy
from ...options import Options
from ...solvers import StopReason
from ..progress import Steps, Stopped
from ..result import Restoration, with_residual
from ..tiles import BUDGET
from . import joint
from .alignment import moved_back
from .clip import Clip
from .gathering import OnDemand
from .segment import Segment, restore_segment
from .steady import SHORTEST, is_steady

_LENGTHS = 12, 64  # the least frames in a segment, unless memory is limited, and the most
_START = attrgetter("start")
_COPIES = 14  # of a segment in float32, that fill the working memory


def restored_frames(
    frames: Sequence[Observation],
    options: Options,
    like: Sequence[Observation] | None = None,
    drift: np.ndarray | None = None,
) -> Iterator[Restoration]:
    """Yield each frame's result in turn, laid out as that frame was given.

    Only two segments are held at a time. Dask arrays give Dask arrays, and nothing is solved.
    The choices for each segment are made on the same stretch of the series `like`, if there is one.
    A `drift` for each frame is taken out of the results.
    """
    if options.stripes is not None or options.prior.parts:
        raise ValueError(
            "a series is not denoised together with stripes, or by a model with parts of its own; "
            "destripe it first, or take each frame alone."
        )
    first = frames[0]
    has_own_weight = options.weight is not None and options.noise in ("poisson", "impulse")
    if has_own_weight and not joint.applies(options, first):
        raise ValueError(
            f"in a series, a weight with {options.noise} noise needs model='tv' and planes; leave "
            "the weight out, or take each frame alone."
        )
    spans = _spans(len(frames), first, options)
    if is_lazy(first.pixels):
        yield from _as_graph(frames, spans, replace(options, callback=None), like, drift)
        return
    held, steps, stopped = dict[range, Segment](), Steps(lambda: first, options.callback), False

    def progress(span: range, share: float) -> None:
        steps(
            (bisect_left(spans, span.start, key=_START) + share) / len(spans), finished=share >= 1
        )

    for t, frame in enumerate(frames):
        shares = _shares(spans, t)
        held = {span: held[span] for span in shares if span in held}
        try:
            for span in shares.keys() - held.keys() if not stopped else ():
                with collected() as notices:
                    own = frames[span.start : span.stop]
                    segment = restore_segment(
                        own, options, partial(progress, span), _part(like, span)
                    )
                own_notices = {k: notices + segment.notices.get(k, []) for k in range(len(span))}
                segment = replace(segment, notices=own_notices)
                origin = sum(s.drift[t - at.start] for at, s in held.items()) + np.zeros(2)
                held[span] = replace(segment, drift=segment.drift - segment.drift[0] + origin)
        except Stopped:
            stopped = True
        if stopped:
            image, reason = frame.pixels.astype(frame.result_type), "stopped by the callback"
            found = {"model": options.prior.name, "weight": 0.0}
            yield Restoration(
                image=frame.as_given(image),
                converged=False,
                reason=reason,
                stop=StopReason.CALLBACK,
                parameters=found,
            )
        else:
            parts = [(held[span], t - span.start, w) for span, w in shares.items()]
            yield _frame(frame, parts, options, None if drift is None else drift[t])


def is_footage(frames: Sequence[Observation], options: Options) -> bool:
    """Tell whether `along_motion` does all that is asked of a video, with no segments."""
    is_plain = options.task == "denoise" and options.stripes is None and not options.prior.parts
    asks_more = options.states_objective or options.align or options.preserve_flux
    if not is_plain or asks_more or options.noise == "impulse":
        return False
    if options.preserve_flux is False:
        return True
    clip = Clip.of(frames[: _LENGTHS[0]], options, lambda share: None)
    return not clip.is_quantitative(is_steady(clip, trained=True))


def _part(like: Sequence[Observation] | None, span: range) -> Sequence[Observation] | None:
    """Return the reference's frames in a span, or as many from its end if it is shorter."""
    return like and like[max(min(span.start, len(like) - len(span)), 0) : span.stop]


def _frame(
    given: Observation,
    parts: list[tuple[Segment, int, float]],
    options: Options,
    drift: np.ndarray | None,
) -> Restoration:
    """Fade one frame's results from each segment, at this index and with this share."""
    laid_out = partial(_laid_out, given, drift)
    image = predicted = sum(share * segment.frames[at] for segment, at, share in parts)
    if options.task == "deblur":
        predicted = sum(share * segment.predicted[at] for segment, at, share in parts)
    image = laid_out(image)
    stills = [(segment.still, at, share) for segment, at, share in parts]
    segment, at, _ = max(parts, key=lambda part: part[2])
    for notice in segment.notices[at]:
        warn(notice)

    def still() -> np.ndarray:
        return laid_out(sum(share * make(at) for make, at, share in stills))

    shift = segment.drift[at] if drift is None else drift
    result = replace(
        segment.outcome,
        image=image,
        parameters=segment.outcome.parameters
        | {"drift": shift.round(3).tolist(), "aligned": drift is not None},
        components=OnDemand(still=still, changing=lambda: image - still()),
        _fit=segment.fits[at],
    )
    if options.task == "deblur":
        psf = options.psf[0] if len(options.psf) == 1 else given.as_given(options.psf)
        result = replace(result, components={}, psf=psf)
    return with_residual(result, given, given.as_given(predicted))


def _laid_out(given: Observation, drift: np.ndarray | None, image: Any) -> Any:
    return given.as_given(image if drift is None else moved_back(image, drift))


def _spans(count: int, first: Observation, options: Options) -> list[range]:
    """Cut the frames into segments of about one length, which overlap by an eighth."""
    size = 4 * math.prod(first.pixels.shape)
    least = SHORTEST if options.max_memory else _LENGTHS[0]
    longest = int(np.clip((options.max_memory or BUDGET) / _COPIES / size, least, _LENGTHS[1]))
    if count <= longest or (options.weight is not None and joint.applies(options, first)):
        return [range(count)]
    overlap = longest // 8 + 1
    starts = np.linspace(0, count - overlap, math.ceil((count - overlap) / (longest - overlap)) + 1)
    return [range(round(a), round(b) + overlap) for a, b in pairwise(starts)]


def _shares(spans: list[range], t: int) -> dict[range, float]:
    """Return the segments that hold frame t, each with a share that falls towards its ends."""
    near = spans[max((begun := bisect_left(spans, t + 1, key=_START)) - 2, 0) : begun]
    depths = {span: min(t + 1 - span.start, span.stop - t) for span in near if t in span}
    return {span: depth / sum(depths.values()) for span, depth in depths.items()}


def _as_graph(
    frames: Sequence[Observation],
    spans: list[range],
    options: Options,
    like: Sequence[Observation] | None,
    drift: np.ndarray | None,
) -> Iterator[Restoration]:
    import dask
    import dask.array as da

    restore, results = _Segments(replace(frames[0], pixels=None, mask=None), options), {}
    for span in spans:
        clips = frames[span.start : span.stop], _part(like, span) or ()
        arrays = ([(frame.pixels, frame.mask) for frame in clip] for clip in clips)
        task = dask.delayed(partial(restore.frames, span.start), pure=False)(*arrays)
        shape = (len(span), *frames[0].pixels.shape)
        results[span] = da.from_delayed(task, shape, frames[0].result_type)
    for t, frame in enumerate(frames):
        image = sum(w * results[span][t - span.start] for span, w in _shares(spans, t).items())
        reason = "not solved yet: compute or store the Dask array"
        found: dict[str, Any] = {"model": options.prior.name}
        if (shift := None if drift is None else drift[t]) is not None:
            found["drift"] = shift.round(3).tolist()
        result = Restoration(
            image=_laid_out(frame, shift, image), converged=False, reason=reason, parameters=found
        )
        yield with_residual(result, frame, frame.as_given(image)) if options.psf is None else result


class _Segments:
    """Restores the segments of a Dask graph, one at a time in each process.

    That keeps them within the memory that one may take. The last two are kept, since a file is
    written in waves, and a segment may belong to several.
    """

    def __init__(self, layout: Observation, options: Options) -> None:
        self._layout, self._options = layout, options
        self._lock, self._last = threading.Lock(), dict[int, np.ndarray]()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Segments, (self._layout, self._options)

    def frames(self, start: int, *clips: list[Any]) -> np.ndarray:
        """Restore the segment from `start` on, given its pixels and masks and its reference's."""
        frames, like = ([replace(self._layout, pixels=a, mask=m) for a, m in c] for c in clips)
        with self._lock:
            if start not in self._last:
                segment = restore_segment(frames, self._options, lambda share: None, like or None)
                self._last = dict(sorted(self._last.items())[-1:]) | {start: segment.frames}
            return self._last[start]
