"""A burst in files, a stack or a video, merged into a picture with the base frame's metadata."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .. import io
from ..io.doubling import doubled
from ..io.history import with_record
from ..io.optics import number
from ..io.orientation import to_displayed, to_stored
from ..io.series import (
    Native,
    channel_count,
    native_content,
    outer_axes,
    samples_last,
    with_samples,
)
from ..notices import collected, printed, warn
from ..observation import Observation
from ..options import Options
from ..restore.merging import merge_frames
from ..restore.result import without_arrays
from .parts import is_photograph
from .record import settings_of
from .restoring import RestoredPicture

# The cards of a FITS header's world coordinates for the axes from a given one on.
_FURTHER_AXES = (
    r"WCSAXES|(C(TYPE|UNIT|RVAL|RPIX|DELT|ROTA)[{0}-9]|(PC|CD)([{0}-9]_\d|\d_[{0}-9]))[A-Z]?"
)


class Frames:
    """The frames of several files, each of which is read when needed, or of one stack or video.

    Files that are damaged, and results of an earlier merge among frames that are not, are left out
    with a notice. `files` are those that remain.
    """

    def __init__(self, sources: Sequence[Path] | io.Picture, axes: str | None = None) -> None:
        self._axes, self._planes, self.files = axes, list[io.Picture](), list[Path]()
        if not isinstance(sources, io.Picture) and len(sources) > 1:
            self.files, self.exposures = _usable(sources, axes)
            self.names = [path.name for path in self.files]
            return
        picture = sources if isinstance(sources, io.Picture) else io.read(sources[0], axes=axes)
        self._planes = _planes(picture)
        self.names = [f"frame {k + 1}" for k in range(len(self._planes))]
        self.exposures = [_exposure(picture)] * len(self._planes)

    def picture(self, index: int) -> io.Picture:
        """Return one frame, as a picture with one part."""
        if self._planes:
            return self._planes[index]
        first, *more = _planes(io.read(self.files[index], axes=self._axes))
        if more:
            raise ValueError(
                f"{self.names[index]} holds {len(more) + 1} frames; give files of one frame each, "
                "or that file alone"
            )
        return first

    def observation(self, index: int) -> Observation:
        """Return one frame's pixels, turned as they are displayed."""
        part = next(self.picture(index).parts())
        image, missing = (
            None if array is None else to_displayed(array, part._orientation, 0)
            for array in (part.image, part.missing)
        )
        return Observation.of(image, part.channel_axis, None, missing, part.rgb)  # type: ignore[arg-type]


def is_merged(picture: io.Picture) -> bool:
    """Tell whether a picture's history says that it is the result of a merge."""
    return any(line.split()[2] == "merge" for line in picture.metadata.history)


def _usable(sources: Sequence[Path], axes: str | None) -> tuple[list[Path], list[float | None]]:
    """Read each file once, and return those that are frames with their exposure times."""
    found, errors = {}, []
    for path in sources:
        try:
            picture = io.read(path, axes=axes)
            found[path] = is_merged(picture), _exposure(picture)
        except io.FileError as error:
            errors.append(error)
    if errors and len(found) < 2:
        raise errors[0]
    for failure in errors:
        warn(f"a frame was left out: {failure}")
    results = [path for path, (merged, _) in found.items() if merged]
    if 0 < len(results) < len(found):
        warn(f"left out {', '.join(path.name for path in results)}: an earlier merge's result")
        found = {path: facts for path, facts in found.items() if path not in results}
    return list(found), [exposure for _, exposure in found.values()]


def _exposure(picture: io.Picture) -> float | None:
    """Return the seconds of exposure that a FITS header states."""
    unit = native_content(picture.series[0], "FITS")
    return unit and number(unit.header.get("EXPTIME", unit.header.get("EXPOSURE")))


def _with_totals(picture: io.Picture, exposures: list[float | None]) -> io.Picture:
    """Add the number of frames and their total exposure to a FITS header."""

    def counted(series: io.Series) -> io.Series:
        native = series.metadata._native
        if series.auxiliary or not native or native.format != "FITS":
            return series
        header = native.content.header.copy()
        header["NCOMBINE"] = len(exposures), "frames that were merged"
        if all(exposures):
            header["LIVETIME"] = sum(filter(None, exposures)), "[s] their total exposure"
        native = replace(native, content=replace(native.content, header=header))
        return replace(series, metadata=replace(series.metadata, _native=native))

    return replace(picture, series=tuple(map(counted, picture.series)))


def merge_picture(
    frames: Frames,
    *,
    base: int | None = None,
    scale: int = 1,
    dtype: DTypeLike | None = None,
    record: bool = True,
    residual: bool = False,
    holds_floats: bool = False,
    **options: Any,
) -> RestoredPicture:
    """Merge a burst as ``padbc merge`` does. The keywords are those of `merge`.

    With `residual`, the base frame's residual is kept as the component of that name. If the output
    `holds_floats`, linear data becomes float32, since a mean is finer than one frame's steps.
    """
    first = frames.picture(0)
    is_mosaic = any(series.metadata.mosaic is not None for series in first.series)
    settings = Options(task="merge", mosaic=is_mosaic, **options)
    is_encoded = is_photograph(first) or first.format in ("camera raw", "video")
    if settings.encoding == "auto" and is_encoded:
        settings = replace(settings, encoding="srgb")
    del first
    with collected() as notices:
        outcome = merge_frames(frames.observation, frames.names, base, scale, settings)
        picture = frames.picture(outcome.parameters["base"])
        is_linear = outcome.parameters["encoding"] == "linear" and picture.pixels.itemsize > 1
        if holds_floats and is_linear and dtype is None and picture.pixels.dtype.kind != "f":
            dtype = "float32"
        components = {}
        if residual:
            components["residual"] = picture.map(
                lambda part: to_stored(outcome.residual, part._orientation, 0), dtype="float32"
            )
        picture = _doubled(picture) if scale == 2 else picture
        picture = picture.map(
            lambda part: to_stored(outcome.image, part._orientation, 0), dtype=dtype
        )
    each = zip(frames.names, outcome.parameters["frames"], strict=True)
    parameters = outcome.parameters | {"frames": [{"name": name} | own for name, own in each]}
    each_frame = zip(frames.exposures, parameters["frames"], strict=True)
    picture = _with_totals(picture, [seconds for seconds, own in each_frame if own["share"]])
    if record:
        used = {"frames": parameters["frames_used"], "scale": scale}
        picture = with_record(picture, "merge", settings_of(options | used, [parameters]))
    return RestoredPicture(
        picture=picture,
        parts=(replace(without_arrays(outcome), parameters=parameters),),
        labels=("",),
        notices=tuple(printed(notices)),
        components=components,
    )


def _planes(picture: io.Picture) -> list[io.Picture]:
    """Split a picture into its planes. One that has only one stays whole, with its other series."""
    shown = [series for series in picture.series if not series.auxiliary]
    if any(channel_count(series) > 1 for series in shown):
        raise ValueError(
            "its channels are separate pictures, which are not merged together; save each "
            "channel's frames as a file, or if they are frames, say so with --axes TYX"
        )
    places = [(s, at) for s in shown for at in np.ndindex(samples_last(s).shape[:-3])]
    if len(places) == 1:
        return [picture]
    planes = []
    for series, at in places:
        kept = replace(series.metadata, durations=None, interval=None)
        if outer_axes(series):
            kept = replace(kept, _native=_of_one_plane(series))
        spacing = {axis: size for axis, size in series.spacing.items() if axis in "YX"}
        changes = {"metadata": kept, "spacing": spacing, "recorded": None}
        samples = samples_last(series)[at]
        if video := native_content(series, "video"):  # a still picture cannot hold its rotation
            samples = to_displayed(samples, video.orientation, 0)
        plane = with_samples(series, samples, **changes)
        planes.append(io.Picture((plane,), picture.format, picture.notices))
    return planes


def _of_one_plane(series: io.Series) -> Native | None:
    """Return what of a stack's own metadata holds for one plane, such as its place on the sky.

    The rest is given as that of no format, so that a writer names it as lost.
    """
    native = series.metadata._native
    if native is None:
        return None
    if native.format == "FITS":
        header, first = native.content.header.copy(), 3 + ("S" in series.axes)
        for name in {*filter(re.compile(_FURTHER_AXES.format(first)).fullmatch, header)}:
            header.remove(name, remove_all=True)
        return replace(native, content=replace(native.content, header=header))
    if native.format == "TIFF" and native.content.kind == "pages":
        return replace(native, content=replace(native.content, pages=native.content.pages[:1]))
    # A still image has no use for a video's sound, and its pixels are turned upright.
    names = (name for name in native.names if name not in ("the sound", "the rotation"))
    return Native("", tuple(names), None)


def _doubled(picture: io.Picture) -> io.Picture:
    """Return a one-part picture with each pixel repeated, and with its scale corrected."""
    series, lost = doubled(next(series for series in picture.series if not series.auxiliary))
    if lost:
        warn(f"not kept at twice the size: {', '.join(lost)}")
    return replace(picture, series=(series,))
