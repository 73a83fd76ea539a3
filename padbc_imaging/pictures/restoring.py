"""One call from a picture to a restored picture, with the choices that need the file's context."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import io
from ..io.history import with_record
from ..io.previews import without_previews
from ..notices import Notice, collected, printed, warn
from ..restore import Restoration, Status
from ..restore.fit import Fit, joined
from ..restore.result import hardest_of, without_arrays
from ..solvers import StopReason
from ..solvers.driver import asks_to_stop
from ..solvers.settings import check_choice
from .calibrating import Masters
from .checks import check_alpha, check_denoised, needs_fractions, outgrows
from .films import Films, films_in, uses_time
from .inputs import Inputs, PictureLike, Psf
from .parts import TASKS, check_keywords, restore_part
from .record import settings_of
from .summing_up import summed_up
from .turning import as_displayed


@dataclass(frozen=True, eq=False, kw_only=True)
class RestoredPicture:
    """A restored picture, and how it was made.

    Attributes
    ----------
    picture : io.Picture
        With the input's depth, alpha and metadata, ready for `io.write`.
    parts : tuple of Restoration
        The outcome for each plane or volume, without its image. Its `psf` lies as displayed.
    notices : tuple of str
        What the user should be told. Each says which planes or volumes it is about.
    labels : tuple of str
        The place in the file of each of the `parts`, such as ``"T 3, C 2"``.
    components : dict of io.Picture
        If they were asked for, the parts that a model such as cartoon + texture adds up.
    """

    picture: io.Picture = field(repr=False)
    parts: tuple[Restoration, ...] = field(repr=False)
    notices: tuple[str, ...]
    components: dict[str, io.Picture] = field(repr=False)
    labels: tuple[str, ...] = field(repr=False, default=())

    @property
    def hardest(self) -> Restoration:
        """The outcome that sums the picture up: the first not to converge, or else the slowest."""
        nothing = Restoration(
            image=None, converged=True, reason="all is missing", stop=StopReason.CONVERGED
        )
        return hardest_of(self.parts or [nothing])

    @property
    def fit(self) -> Fit | None:
        """`Restoration.fit` for the whole picture, in which all parts count alike."""
        return joined(part.fit for part in self.parts)


def restore_picture(
    picture: PictureLike,
    task: str = "denoise",
    *,
    psf: ArrayLike | PictureLike | Psf | None = None,
    mask: PictureLike | np.ndarray | None = None,
    like: PictureLike | None = None,
    dark: PictureLike | None = None,
    flat: PictureLike | None = None,
    spacing: Sequence[float] | None = None,
    dtype: DTypeLike | None = None,
    film: bool | None = None,
    components: bool = False,
    residual: bool = False,
    record: bool = True,
    callback: Callable[[Status], object] | None = None,
    on_part: Callable[[io.Part, Restoration], object] | None = None,
    **options: Any,
) -> RestoredPicture:
    """Restore every plane, volume or film of a picture, as the ``padbc`` command does.

    Channels, voxel size, orientation and missing pixels are taken from the picture. A volume with
    no negative value is deblurred to be non-negative, unless `bounds` is given.

    Parameters
    ----------
    picture : io.Picture or path
    task : {"denoise", "deblur", "inpaint", "destripe"}
    psf : array_like, str or path, optional
        For "deblur": an array, a file, or a description such as ``"motion:15,30"``,
        ``"widefield"`` or ``"beads:FILE"``. It lies as the picture is displayed, with any channels
        last. By default it is found from each plane, unless those may be a focal series.
    mask : io.Picture, path or ndarray, optional
        Bright or True on the pixels to fill. An array lies as ``picture.pixels`` does.
    like : io.Picture or path, optional
        A reference, such as a control, on which every choice is made, channel by channel.
    dark, flat : io.Picture or path, optional
        A dark frame and a flat field, or a folder of each. Linear data then becomes float32.
    spacing : sequence of float, optional
        The size of a voxel as displayed, in the place of the file's; in µm for a microscope's PSF.
    dtype : dtype, optional
        The result's depth; by default the picture's own. Linear data becomes float32 if
        deblurring raises it above that depth.
    film : bool, optional
        Whether "denoise" lets frames help each other. By default they do along a time axis, unless
        a `weight`, `mask` or `stripes` is given. With True, unnamed pages are frames too, and so
        are series that have no time axis. With False, "deblur" too takes each frame alone.
    components : bool
        Whether to keep the parts of a model that has some.
    residual : bool
        Whether to keep `Restoration.residual` too, as the component "residual".
    record : bool
        Whether to add this package's version, the task and its settings to ``metadata.history``.
    callback : callable, optional
        As for `denoise`. Its ``fraction`` counts over the whole picture.
    on_part : callable, optional
        Called with each `io.Part` and its `Restoration`, before that is rounded to `dtype`.
    **options
        The other keywords of `denoise`, `deblur`, `inpaint` or `destripe`. Directions of stripes
        are those of the picture as it is displayed.

    Returns
    -------
    RestoredPicture
        Its `notices` hold what the calls on arrays would have warned of.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(100, 10, (32, 32)).astype(np.uint8)
    >>> result = restore_picture(io.Picture((io.Series(noisy, "YX"),)), model="tv", weight=30)
    >>> result.picture.pixels.dtype.name, bool(result.picture.pixels.std() < 1)
    ('uint8', True)
    """
    check_choice("task", task, tuple(TASKS))
    if psf is not None and task != "deblur":
        raise ValueError("a psf goes with the task 'deblur', and with no other.")
    if (film or like is not None) and task not in ("denoise", "deblur"):
        raise ValueError("film and like go with the tasks 'denoise' and 'deblur', and no other.")
    if options.get("align") and film is False:
        raise ValueError("a series is aligned as a whole, so its frames cannot be taken alone.")
    read = picture if isinstance(picture, io.Picture) else io.read(picture)
    if masters := Masters.of(dark, flat):
        read, like = masters.applied(read, True, record), like and masters.applied(like, True)
    inputs = Inputs.of(read, psf, spacing, mask, like=like)
    outcomes: list[Restoration] = []
    said: dict[str, list[Notice]] = {}  # by each part's label
    count, fills = (
        inputs.picture.part_count,
        task == "inpaint" or (mask is not None and task != "destripe"),
    )
    if fills and mask is None and all(part.missing is None for part in inputs.picture.parts()):
        raise ValueError("it has no NaN pixels to fill; mark the pixels with --mask")
    stopped, outgrown = False, dict[str, np.ndarray]()

    def report(status: Status) -> bool:
        nonlocal stopped
        if callback is not None and not stopped:
            answer = callback(replace(status, fraction=(len(outcomes) + status.fraction) / count))
            stopped = asks_to_stop(answer)
        return stopped

    def report_film(status: Status) -> bool:
        nonlocal stopped
        stopped = stopped or (callback is not None and asks_to_stop(callback(status)))
        return stopped

    films = film if isinstance(film, Films) else None  # those of which the picture is one frame
    if not films and (uses_time(task, options, mask is not None) if film is None else film):
        check_keywords(task, options)
        own, found = {"callback": callback and report_film}, films_in(inputs.picture, bool(film))
        films = Films(inputs, task, options | own, found, bool(film))

    def restore(part: io.Part) -> np.ndarray:
        with collected() as said[part.label]:
            outcome = (films and films.next_result(part)) or restore_part(
                inputs, part, task, options | {"callback": callback and report}
            )
            needs_floats = {"deblur": outgrows, "denoise": needs_fractions}.get(task)
            if dtype is None and needs_floats and needs_floats(part, outcome):
                outgrown[part.label] = outcome.image
            if task == "denoise":
                check_denoised(part, outcome)
        outcome = as_displayed(outcome, part)
        if on_part is not None:
            on_part(part, outcome)
        kept = outcome.components if components else {}
        if residual:
            kept = dict(kept) | {
                "residual": 0 * outcome.image if outcome.residual is None else outcome.residual
            }
        outcomes.append(replace(without_arrays(outcome), components=kept))
        if fills:
            return _only_filled(part, outcome.image, inputs.masks.get(part.label))
        return outcome.image

    with collected() as notices:
        if widens := dtype is None and inputs.needs_floats:
            dtype = "float32"
        restored = inputs.with_given_voxel(inputs.picture.map(restore, dtype=dtype, fill=fills))
        if outgrown:
            restored = restored.map(lambda part: outgrown.get(part.label, part.image), dtype="f4")
        if widens or outgrown:
            what = "deconvolved peaks" if task == "deblur" else "fractions of a count"
            warn(f"the result is float32, since {read.pixels.dtype} cannot hold {what}")
        check_alpha(inputs.picture, task)
    names = [*dict.fromkeys(name for outcome in outcomes for name in outcome.components)]
    used = {"psf": inputs.psf, "mask": mask is not None or None, "spacing": inputs.spacing}
    used["like"] = like is not None or None
    settings = settings_of(options | used, [outcome.parameters for outcome in outcomes])

    def recorded(result: io.Picture, **more: str) -> io.Picture:
        return with_record(result, task, settings | more) if record else result

    return RestoredPicture(
        picture=recorded(without_previews(restored) if fills else restored),
        parts=tuple(replace(outcome, components={}) for outcome in outcomes),
        labels=tuple(said),
        notices=tuple(printed([*notices, *summed_up(said, inputs.picture)])),
        components={
            name: recorded(_component(inputs.picture, outcomes, name, names[0]), component=name)
            for name in names
        },
    )


def _component(
    picture: io.Picture, outcomes: list[Restoration], name: str, first: str
) -> io.Picture:
    """Gather one of the model's components into a picture of floats, since it may have signs."""
    remaining = iter(outcomes)

    def take(part: io.Part) -> np.ndarray:  # a channel that was passed over is all its first part
        return next(remaining).components.get(name, part.image * (name == first != "stripes"))

    return picture.map(take, dtype="float32")


def _only_filled(part: io.Part, result: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
    """Make NaN, so that they stay as they were, the missing pixels that are not to be filled."""
    if part.missing is None:
        return result
    channels = (..., None) if part.channel_axis else ...
    wanted = ~np.isfinite(part.image) if mask is None else mask[channels]
    return np.where(part.missing[channels] & ~wanted, np.nan, result)
