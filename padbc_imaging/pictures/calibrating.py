"""Darks and flats from files, checked against the frames and applied to them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..io.formats import RAW, READ_EXTENSIONS
from ..io.history import with_record
from ..io.series import channel_count, native_content
from ..multiframe.calibration import Calibration, Master
from ..observation import Observation
from .exposures import Exposure
from .inputs import PictureLike
from .parts import is_photograph

# What a dark and a flat must share with the frames, and how each is named in a message.
_SHARED = {"dark": ("seconds", "gain", "mosaic", "is_raw"), "flat": ("filter", "mosaic", "is_raw")}
_NAMES = {"seconds": "exposure time", "gain": "gain or ISO", "mosaic": "Bayer pattern"}


@dataclass(frozen=True, eq=False)
class _Set:
    """A master for each channel of the axis C, or for None, from files with these `exposures`."""

    masters: dict[int | None, Master]
    exposures: list[Exposure]

    @classmethod
    def of(cls, given: PictureLike, kind: str) -> "_Set":
        sources = [given] if isinstance(given, io.Picture) else files_in(Path(given))
        exposures, count = dict[int, Exposure](), channel_count(_read(sources[0]).series[0])

        def planes(channel: int | None) -> Iterator[np.ndarray]:
            for index, picture in enumerate(map(_read, sources)):
                exposures[index] = Exposure.of(picture)
                if file := native_content(picture.series[0], RAW.name):
                    yield above_black(file.content).pixels
                    continue
                for part in (part for part in picture.parts() if part._channel == channel):
                    pixels = Observation.of(part.image, part.channel_axis).pixels
                    yield from pixels.reshape(len(pixels), -1, *part.size[-2:]).swapaxes(0, 1)

        channels = range(count) if count > 1 else [None]
        return cls({own: Master.of(planes(own), kind) for own in channels}, [*exposures.values()])


@dataclass(frozen=True, eq=False)
class Masters:
    """The darks and the flats, each combined once."""

    dark: _Set | None
    flat: _Set | None

    @classmethod
    def of(cls, dark: PictureLike | None, flat: PictureLike | None) -> "Masters | None":
        """Read each from a file, a stack or a folder. Return None if neither is given."""
        if dark is None and flat is None:
            return None
        return cls(_Set.of(dark, "dark") if dark else None, _Set.of(flat, "flat") if flat else None)

    @property
    def counts(self) -> dict[str, int]:
        """The numbers of files, for a result's record."""
        return {f"{kind}s": len(own.exposures) for kind, own in vars(self).items() if own}

    def check(self, frames: Iterable[Exposure]) -> None:
        """Raise ValueError if the files say that they were not taken as the frames were."""
        for frame in set(frames):
            for kind, own in vars(self).items():
                for exposure in set(own.exposures if own else ()):
                    _check_alike(kind, exposure, frame)

    def fitted(
        self, frame: Observation, channel: int | None, is_srgb: bool, period: int = 2
    ) -> Calibration:
        """Return the calibration of frames like this one, in a `channel` of the axis C."""
        found: list[Master | None] = []
        for kind, own in vars(self).items():
            found.append(own and own.masters.get(channel, own.masters.get(None)))
            if own and not found[-1]:
                raise ValueError(f"the {kind}'s {len(own.masters)} channels are not the frames'")
        calibration = Calibration.of(frame, found[0], found[1], is_srgb, period)
        assert calibration
        return calibration

    def applied(self, given: PictureLike, as_floats: bool, record: bool = False) -> io.Picture:
        """Calibrate every plane of a picture. Linear data keeps its signs if it is `as_floats`."""
        picture, calibrations = _read(given), dict[int | None, Calibration]()
        self.check([Exposure.of(picture)])
        is_srgb = is_photograph(picture)

        def calibrated(part: io.Part) -> np.ndarray:
            frame = Observation.of(part.image, part.channel_axis)
            if part._channel not in calibrations:
                calibrations[part._channel] = self.fitted(frame, part._channel, is_srgb)
            return frame.as_given(calibrations[part._channel](frame).pixels)

        if picture.format == RAW.name:
            picture = self._developed(picture)
        else:
            widens = as_floats and not is_srgb and picture.pixels.dtype.kind != "f"
            picture = picture.map(calibrated, dtype="float32" if widens else None)
        return with_record(picture, "calibrate", self.counts) if record else picture

    def _developed(self, picture: io.Picture) -> io.Picture:
        """Develop a raw file again, from its calibrated counts."""
        series, native = picture.series[0], picture.metadata._native
        assert native
        file = replace(native.content, calibrated=partial(_counts, self), are_even=bool(self.flat))
        pixels = file.develop(lambda frame: frame.counts)
        native = replace(native, content=replace(file, pixels=pixels))
        series = replace(series, pixels=pixels, metadata=replace(series.metadata, _native=native))
        return replace(picture, series=(series,))


def files_in(path: Path) -> list[Path]:
    """Return a folder's image files, or a file by itself."""
    if not path.is_dir() or io.is_image(path):
        return [path]
    files = [p for p in sorted(path.glob("[!.]*")) if p.suffix.lower() in READ_EXTENSIONS]
    if not files:
        raise FileNotFoundError(f"no images in {path}")
    return files


def above_black(content: bytes) -> Observation:
    """Return a raw file's counts above black."""
    from ..io.formats.camera_raw import sensor_of

    sensor = sensor_of(content)
    light = sensor.counts - sensor.pedestal
    return Observation.of(light, -1) if light.shape[2] > 1 else Observation.of(light[..., 0])


def _counts(masters: Masters, sensor: Any) -> Any:
    """Calibrate a raw file's `Frame`."""
    frame = Observation.of(sensor.counts - sensor.pedestal, -1)
    period = 2 if sensor.colours is None else len(sensor.colours)
    light = frame.as_given(masters.fitted(frame, None, False, period)(frame).pixels)
    return sensor._replace(counts=np.nan_to_num(light) + sensor.pedestal)


def _check_alike(kind: str, master: Exposure, frame: Exposure) -> None:
    for field in _SHARED[kind]:
        own, usual = getattr(master, field), getattr(frame, field)
        if own is None or usual is None or own == usual:
            continue
        if field == "is_raw":
            raise ValueError(f"the {kind} and the frames must both be raw files, or neither")
        if isinstance(own, str) or not math.isclose(own, usual, rel_tol=0.1):
            own, usual = (one if isinstance(one, str) else f"{one:g}" for one in (own, usual))
            raise ValueError(
                f"the {kind}'s {_NAMES.get(field, field)} is {own}, but the frames' is {usual}; "
                f"give {kind}s that were taken as the frames were"
            )


def _read(given: PictureLike) -> io.Picture:
    return given if isinstance(given, io.Picture) else io.read(given)
