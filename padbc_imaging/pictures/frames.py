"""The frames of a burst, in several files or in one stack or video."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import io
from ..io.formats import RAW
from ..io.orientation import to_displayed
from ..io.series import (
    Native,
    channel_count,
    native_content,
    outer_axes,
    samples_last,
    with_samples,
)
from ..kernels import threads
from ..notices import warn
from .exposures import Exposure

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
        self.exposures = [Exposure.of(picture)] * len(self._planes)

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

    def raw_content(self, index: int) -> bytes:
        """Return the bytes of a camera's raw file."""
        if self._planes:
            return native_content(self._planes[index].series[0], RAW.name).content
        return self.files[index].read_bytes()


def is_merged(picture: io.Picture) -> bool:
    """Tell whether a picture's history says that it is the result of a merge."""
    return any(line.split()[2] == "merge" for line in picture.metadata.history)


def _usable(sources: Sequence[Path], axes: str | None) -> tuple[list[Path], list[Exposure]]:
    """Read each file once, and return those that are frames with their exposures."""

    def facts(path: Path) -> tuple[bool, Exposure] | io.FileError:
        try:
            return is_merged(picture := io.read(path, axes=axes)), Exposure.of(picture)
        except io.FileError as error:
            return error

    each = dict(zip(sources, threads.parallel_map(facts, sources), strict=True))
    errors = [own for own in each.values() if isinstance(own, io.FileError)]
    found = {path: own for path, own in each.items() if isinstance(own, tuple)}
    if errors and len(found) < 2:
        raise errors[0]
    for failure in errors:
        warn(f"a frame was left out: {failure}")
    results = [path for path, (merged, _) in found.items() if merged]
    if 0 < len(results) < len(found):
        warn(f"left out {', '.join(path.name for path in results)}: an earlier merge's result")
        found = {path: facts for path, facts in found.items() if path not in results}
    return list(found), [exposure for _, exposure in found.values()]


def _planes(picture: io.Picture) -> list[io.Picture]:
    """Split a picture into its planes. One that has only one stays whole, with its other series."""
    shown = [series for series in picture.series if not series.auxiliary]
    if any(channel_count(series) > 1 for series in shown):
        raise ValueError(
            "its channels are separate images, which are not merged together; save each "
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
