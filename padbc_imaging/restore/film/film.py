"""A whole film: overlapping segments that are restored when they are needed, and faded together."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...notices import Notice, collected, warn
from ...observation import Observation, is_lazy
from ...options import Options
from ...solvers import ConvergenceWarning, StopReason
from ..progress import Steps, Stopped
from ..result import Restoration, hardest_of
from . import joint
from .clip import BUDGET
from .segment import Segment, restore_segment

_LENGTHS = 12, 64  # the least and the most frames in a segment
_COPIES = 14  # of a segment in float32, that fill the working memory


class OnDemand(dict):
    """A dict whose values are functions until they are first read, since each is a whole film."""

    def __getitem__(self, name: str) -> np.ndarray:
        if callable(value := super().__getitem__(name)):
            self[name] = value = value()
        return value

    def __iter__(self) -> Iterator[str]:  # so that `dict(self)` goes through `__getitem__`
        return super().__iter__()

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def values(self) -> Any:
        return dict(self).values()

    def items(self) -> Any:
        return dict(self).items()


def restored_frames(frames: Sequence[Observation], options: Options) -> Iterator[Restoration]:
    """Yield each frame's result in turn, laid out as that frame was given.

    Only two segments are held at a time. Dask arrays give Dask arrays, and nothing is computed.
    """
    if options.stripes is not None or options.prior.parts:
        raise ValueError(
            "a film is not denoised together with stripes, or by a model with parts of its own; "
            "destripe it first, or take each frame alone."
        )
    has_own_weight = options.weight is not None and options.noise in ("poisson", "impulse")
    if has_own_weight and not joint.applies(options, frames[0]):
        raise ValueError(
            f"in a film, a weight with {options.noise} noise needs model='tv' and planes; leave "
            "the weight out, or take each frame alone."
        )
    spans = _spans(frames, options)
    if is_lazy(frames[0].pixels):
        yield from _as_graph(frames, spans, replace(options, callback=None))
        return
    held, steps, stopped = dict[range, Segment](), Steps(lambda: frames[0], options.callback), False

    def progress(span: range, share: float) -> None:
        steps((spans.index(span) + share) / len(spans), finished=share >= 1)

    for t, frame in enumerate(frames):
        shares = _shares(spans, t)
        held = {span: held[span] for span in shares if span in held}
        try:
            for span in shares.keys() - held.keys() if not stopped else ():
                with collected() as notices:
                    own = frames[span.start : span.stop]
                    segment = restore_segment(own, options, partial(progress, span))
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
            yield _frame(frame, [(held[span], t - span.start, w) for span, w in shares.items()])


def _frame(given: Observation, parts: list[tuple[Segment, int, float]]) -> Restoration:
    """Fade one frame's results from each segment, at this index and with this share."""
    image = given.as_given(sum(share * segment.frames[at] for segment, at, share in parts))
    stills = [(segment.still, at, share) for segment, at, share in parts]
    segment, at, _ = max(parts, key=lambda part: part[2])
    for notice in segment.notices[at]:
        warn(notice)

    def still() -> np.ndarray:
        return given.as_given(sum(share * make(at) for make, at, share in stills))

    return replace(
        segment.outcome,
        image=image,
        parameters=segment.outcome.parameters | {"drift": segment.drift[at].round(3).tolist()},
        components=OnDemand(still=still, changing=lambda: image - still()),
    )


def _spans(frames: Sequence[Observation], options: Options) -> list[range]:
    """Cut the frames into segments of about one length, which overlap by an eighth."""
    count, size = len(frames), 4 * math.prod(frames[0].pixels.shape)
    longest = int(np.clip((options.max_memory or BUDGET) / _COPIES / size, *_LENGTHS))
    if count <= longest or (options.weight is not None and joint.applies(options, frames[0])):
        return [range(count)]
    overlap = longest // 8 + 1
    starts = np.linspace(0, count - overlap, math.ceil((count - overlap) / (longest - overlap)) + 1)
    return [range(round(a), round(b) + overlap) for a, b in pairwise(starts)]


def _shares(spans: list[range], t: int) -> dict[range, float]:
    """Return the segments that hold frame t, each with a share that falls towards its ends."""
    depths = {span: min(t + 1 - span.start, span.stop - t) for span in spans if t in span}
    return {span: depth / sum(depths.values()) for span, depth in depths.items()}


def _as_graph(
    frames: Sequence[Observation], spans: list[range], options: Options
) -> Iterator[Restoration]:
    import dask
    import dask.array as da

    first, results = replace(frames[0], pixels=None, mask=None), {}
    for span in spans:
        arrays = [(frames[t].pixels, frames[t].mask) for t in span]
        task = dask.delayed(partial(_restore_arrays, first, options))(arrays)
        shape = (len(span), *frames[0].pixels.shape)
        results[span] = da.from_delayed(task, shape, frames[0].result_type)
    for t, frame in enumerate(frames):
        image = sum(w * results[span][t - span.start] for span, w in _shares(spans, t).items())
        reason = "not solved yet: compute or store the Dask array"
        found = {"model": options.prior.name}
        yield Restoration(
            image=frame.as_given(image), converged=False, reason=reason, parameters=found
        )


def _restore_arrays(like: Observation, options: Options, arrays: list[Any]) -> np.ndarray:
    frames = [replace(like, pixels=pixels, mask=mask) for pixels, mask in arrays]
    return restore_segment(frames, options, lambda share: None).frames


def denoise_film(frames: list[Observation], time_axis: int, options: Options) -> Restoration:
    """Restore a film, and gather its frames along `time_axis`."""
    began, each = time.perf_counter(), restored_frames(frames, options)
    if is_lazy(frames[0].pixels):
        lazy = list(each)
        return replace(lazy[0], image=np.stack([one.image for one in lazy], time_axis))
    shape = (len(frames), *frames[0].as_given(frames[0].pixels).shape)
    image, outcomes = np.empty(shape, frames[0].result_type), []
    stills: list[Callable[[], np.ndarray]] = []
    said: dict[str, Notice] = {}
    for t in range(len(frames)):
        with collected() as notices:
            outcome = next(each)
        said = {notice.kind: notice for notice in notices} | said
        image[t] = outcome.image
        stills.append(dict.get(outcome.components, "still", partial(image.__getitem__, t)))  # type: ignore[arg-type]
        outcomes.append(replace(outcome, image=None, components={}))
    for notice in said.values():
        warn(notice, UserWarning if all(o.converged for o in outcomes) else ConvergenceWarning)
    film = np.moveaxis(image, 0, time_axis)

    def still() -> np.ndarray:
        return np.stack([make() for make in stills], time_axis)

    hardest = hardest_of(outcomes)
    drift = [outcome.parameters.get("drift", [0.0, 0.0]) for outcome in outcomes]
    return replace(
        hardest,
        image=film,
        seconds=time.perf_counter() - began,
        parameters=hardest.parameters | {"drift": drift},
        components=OnDemand(still=still, changing=lambda: film - still()),
    )
