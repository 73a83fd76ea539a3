"""A burst in files, a stack or a video, merged into a picture with the base frame's metadata."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .. import io
from ..io.doubling import doubled
from ..io.formats import RAW
from ..io.history import with_record
from ..io.orientation import to_displayed, to_stored
from ..io.series import native_content, samples_last, with_samples
from ..multiframe.demosaicing import ColourFilters, cell_of
from ..notices import collected, printed, warn
from ..observation import Observation
from ..options import Options
from ..restore.merging import Plan, merge_frames
from ..restore.result import without_arrays
from .calibrating import Masters, above_black
from .frames import Frames
from .parts import is_photograph
from .record import settings_of
from .restoring import RestoredPicture

_BAYER_CARDS = "BAYERPAT", "COLORTYP", "XBAYROFF", "YBAYROFF"


def merge_picture(
    frames: Frames,
    plan: Plan = Plan(),  # noqa: B008
    *,
    masters: Masters | None = None,
    dtype: DTypeLike | None = None,
    record: bool = True,
    residual: bool = False,
    holds_floats: bool = False,
    to_fits: bool = False,
    **options: Any,
) -> RestoredPicture:
    """Merge a burst as ``padbc merge`` does. The further keywords are those of `merge`.

    With `residual`, the base frame's residual is kept as the component of that name. If the output
    `holds_floats`, linear data becomes float32, since a mean is finer than one frame's steps.
    So does any data that goes `to_fits`, where it will be stretched. The result of raw files then
    stays linear and in the sensor's colours.
    """
    settings, first = Options(task="merge", **options), frames.picture(0)
    # A raw developer takes only a frame of the sensor's own size.
    is_raw = first.format == RAW.name and (plan.scale == 1 or to_fits)
    if is_raw:
        plan, settings = replace(plan, cell=_raw_cell(frames)), replace(settings, encoding="linear")
    elif first.format == RAW.name and masters:
        raise ValueError(
            "raw files with a dark or a flat are doubled only into FITS; add -o x.fits"
        )
    elif settings.encoding == "auto" and (is_photograph(first) or first.format == "video"):
        settings = replace(settings, encoding="linear" if first.metadata.mosaic else "srgb")
    if plan.cell is None and first.metadata.mosaic:
        plan = replace(plan, cell=_declared_cell(first.series[0]))
    del first
    if len(filters := {one.filter for one in frames.exposures if one.filter}) > 1:
        raise ValueError(
            f"the frames were taken through the filters {', '.join(sorted(filters))}; merge each "
            "filter's frames on their own"
        )
    # Masters and colour filters lie as the sensor does, however a frame is displayed.
    is_stored = bool(masters) or plan.cell is not None

    def read(index: int) -> Observation:
        if is_raw:
            return above_black(frames.raw_content(index))
        part = next(frames.picture(index).parts())
        image, missing = (
            None if array is None else to_displayed(array, orientation(part), 0)
            for array in (part.image, part.missing)
        )
        return Observation.of(image, part.channel_axis, None, missing, part.rgb)  # type: ignore[arg-type]

    def orientation(part: io.Part) -> int:
        return 1 if is_stored else part._orientation

    def showing(image: np.ndarray) -> Callable[[io.Part], np.ndarray]:
        return lambda part: to_stored(image, orientation(part), 0).reshape(part.image.shape)

    with collected() as notices:
        calibration, period = None, 2 if plan.cell is None else len(plan.cell)
        if masters:
            masters.check(frames.exposures)
            calibration = masters.fitted(read(0), None, settings.encoding == "srgb", period)
        outcome = merge_frames(read, frames.names, plan, settings, calibration)
        picture, components = frames.picture(outcome.parameters["base"]), {}
        if residual and not is_raw:
            components["residual"] = picture.map(showing(outcome.residual), dtype="float32")
        if is_raw:
            is_even = bool(masters and masters.flat)
            picture = _from_raw(picture, outcome.image, plan.cell, not to_fits, is_even)
        else:
            is_linear = outcome.parameters["encoding"] == "linear"
            is_fine = picture.pixels.itemsize > 1 or picture.format == "FITS" or is_stored
            needs_floats = to_fits or (holds_floats and is_linear and is_fine)
            if needs_floats and picture.pixels.dtype.kind != "f":
                dtype = dtype or "float32"
            picture = _doubled(picture) if plan.scale == 2 else picture
            picture = picture if plan.cell is None else _in_colour(picture)
            picture = picture.map(showing(outcome.image), dtype=dtype)
    each = zip(frames.names, outcome.parameters["frames"], strict=True)
    parameters = outcome.parameters | {"frames": [{"name": name} | own for name, own in each]}
    each_frame = zip(frames.exposures, parameters["frames"], strict=True)
    if to_fits or picture.format == "FITS":
        picture = _with_totals(picture, [one.seconds for one, own in each_frame if own["share"]])
    if record:
        used = {"frames": parameters["frames_used"], "scale": plan.scale}
        used |= {"moving": parameters.get("moving")} | (masters.counts if masters else {})
        picture = with_record(picture, "merge", settings_of(options | used, [parameters]))
    return RestoredPicture(
        picture=picture,
        parts=(replace(without_arrays(outcome), parameters=parameters),),
        labels=("",),
        notices=tuple(printed(notices)),
        components=components,
    )


def _raw_cell(frames: Frames) -> np.ndarray | None:
    """Return the colour filters of the raw files' sensor, if it has any."""
    from ..io.formats.camera_raw import sensor_of

    if not all(one.is_raw for one in frames.exposures):
        raise ValueError("some frames are raw files and some are not; give files of one kind")
    sensor = sensor_of(frames.raw_content(0))
    return None if sensor.colours is None or sensor.colours.shape[2] > 1 else sensor.colours[..., 0]


def _declared_cell(series: io.Series) -> np.ndarray:
    """Return the colour filters of the first stored pixels. FITS states those of the top rows."""
    unit, cell = native_content(series, "FITS"), cell_of(series.metadata.mosaic or "")
    header = unit.header if unit else {}
    down, across = (int(header.get(name, 0)) for name in ("YBAYROFF", "XBAYROFF"))
    down += (header.get("ROWORDER") == "BOTTOM-UP") * (series.pixels.shape[-2] - 1)
    return np.roll(cell, (down, across), (0, 1))


def _in_colour(picture: io.Picture) -> io.Picture:
    """Return a mosaic's picture with three samples in each pixel, and no word of colour filters."""
    series, *others = sorted(picture.series, key=lambda one: one.auxiliary)
    metadata = replace(series.metadata, mosaic=None)
    if (native := metadata._native) and native.format == "FITS":
        header = native.content.header.copy()
        for name in _BAYER_CARDS:
            header.remove(name, ignore_missing=True, remove_all=True)
        native = replace(native, content=replace(native.content, header=header))
    else:  # what other formats keep describes how one sample is stored
        native = native and replace(native, format="", content=None)
    samples = samples_last(series).reshape(*samples_last(series).shape[-3:]).repeat(3, axis=-1)
    samples[..., 0] = np.roll(samples[..., 0], 1, axis=1)  # equal channels would be taken for grey
    metadata = replace(metadata, _native=native)
    coloured = with_samples(series, samples, colour="rgb", metadata=metadata)
    return replace(picture, series=(coloured, *others))


def _from_raw(
    base: io.Picture, image: np.ndarray, cell: np.ndarray | None, develops: bool, is_even: bool
) -> io.Picture:
    """Develop merged counts above black as the base frame's, or wrap them as they are."""
    series = base.series[0]
    if not develops:
        metadata = replace(series.metadata, icc=None, _native=None)
        return io.Picture((with_samples(series, np.atleast_3d(image), metadata=metadata),))
    if cell is not None:
        image = ColourFilters(cell, np.ones(3)).sampled(np.moveaxis(image, -1, 0))
    file = replace(native_content(series, RAW.name), are_even=is_even)
    pixels = file.develop(lambda frame: np.atleast_3d(image) + frame.pedestal)
    return replace(base, series=(replace(series, pixels=pixels),))


def _with_totals(picture: io.Picture, exposures: list[float | None]) -> io.Picture:
    """Add the number of frames and their total exposure, as cards of a FITS header."""
    from ..io.formats.fits import with_cards

    cards: dict[str, Any] = {"NCOMBINE": (len(exposures), "frames that were merged")}
    if all(exposures):
        cards["LIVETIME"] = sum(filter(None, exposures)), "[s] their total exposure"
    if (native := picture.metadata._native) and native.format != "FITS" and native.names:
        picture = replace(
            picture, notices=(*picture.notices, f"not kept in FITS: {', '.join(native.names)}")
        )
    series = (one if one.auxiliary else with_cards(one, cards) for one in picture.series)
    return replace(picture, series=tuple(series))


def _doubled(picture: io.Picture) -> io.Picture:
    """Return a one-part picture with each pixel repeated, and with its scale corrected."""
    series, lost = doubled(next(series for series in picture.series if not series.auxiliary))
    if lost:
        warn(f"not kept at twice the size: {', '.join(lost)}")
    return replace(picture, series=(series,))
