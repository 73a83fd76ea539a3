"""The contents of an image file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from .chunks import is_chunked
from .cutting import cut, put_back, units
from .depth import Scale, change_depth
from .lazy_map import map_chunks
from .part import Part
from .series import Metadata, Series, outer_axes


@dataclass(frozen=True, eq=False)
class Picture:
    """The pixels and metadata of one file.

    Attributes
    ----------
    series : tuple of Series
        Usually one. Pages of different kinds, and the images of an OME file, make more.
    format : str or None
        The format that it was read from, such as ``"PNG"``.
    notices : tuple of str
        What of the file is not in here. `write` returns these with its own.
    """

    series: tuple[Series, ...]
    format: str | None = None
    notices: tuple[str, ...] = ()

    @property
    def pixels(self) -> np.ndarray:
        """The array of the first series."""
        return self.series[0].pixels

    @property
    def axes(self) -> str:
        """The axes of the first series."""
        return self.series[0].axes

    @property
    def metadata(self) -> Metadata:
        """The metadata of the first series."""
        return self.series[0].metadata

    @property
    def part_count(self) -> int:
        """How many `parts` there are."""
        return sum(1 for series in self.series for _ in units(series))

    def parts(self) -> Iterator[Part]:
        """Yield each plane, or Z volume, that is restored on its own."""
        for number in range(len(self.series)):
            yield from self._parts_of(number)

    def map(
        self,
        function: Callable[[Part], np.ndarray],
        *,
        dtype: DTypeLike | None = None,
        fill: bool = False,
    ) -> "Picture":
        """Make a picture in which each part is replaced by a function of it.

        Results are rounded and clipped to the file's depth, and never become its nodata value or
        transparent colour. Alpha and metadata stay as they are.

        Parameters
        ----------
        function : callable
            Takes a `Part` and returns an array with the shape and units of its ``image``. It is
            not called for a part in which every pixel is missing.
        dtype : dtype, optional
            Round to this type, scaled as by `write`, so that no precision is lost on the way.
        fill : bool
            Take the result on missing pixels too, unless it is NaN there. By default they stay
            as they were.

        Examples
        --------
        >>> picture = Picture((Series(np.array([[10, 200]], np.uint8), "YX"),))
        >>> picture.map(lambda part: part.image * 1.5).pixels
        array([[ 15, 255]], dtype=uint8)
        """
        mapped, notices = [], list(self.notices)
        for number, source in enumerate(self.series):
            if source.auxiliary:
                mapped.append(source)
                continue
            target, scale = source, Scale()
            if dtype is not None:
                target, scale, changes = change_depth(source, np.dtype(dtype))
                notices += changes
            if is_chunked(source.pixels):
                mapped.append(map_chunks(function, self._parts_of(number), target, scale, fill))
                continue
            converted = target
            if target is source:  # left untouched, this takes no memory while `function` runs
                target = replace(source, pixels=np.empty_like(source.pixels))
            places = zip(self._parts_of(number), units(converted), units(target), strict=True)
            for part, (_, old), (_, new) in places:
                if part.missing is not None and part.missing.all():
                    new[...] = old
                    continue
                result = np.asarray(function(part))
                if result.shape != part.image.shape:
                    raise ValueError(f"the result has shape {result.shape}, not {part.image.shape}")
                new[...] = old
                put_back(result, new, target, scale, None if fill else part.missing)
                del result  # before the next one is made
            mapped.append(target)
        return replace(self, series=tuple(mapped), notices=tuple(dict.fromkeys(notices)))

    def as_volume(self) -> "Picture":
        """Take pages whose meaning the file does not state for the planes of a Z volume."""
        return replace(self, series=tuple(_as_volume(series) for series in self.series))

    def _parts_of(self, number: int) -> Iterator[Part]:
        return cut(self.series[number], f"series {number + 1}" if len(self.series) > 1 else "")


def _as_volume(series: Series) -> Series:
    if "Z" in series.axes or not set(outer_axes(series)) & set("IQ"):
        return series
    last = max(series.axes.rfind(letter) for letter in "IQ")
    return replace(series, axes=f"{series.axes[:last]}Z{series.axes[last + 1 :]}")
