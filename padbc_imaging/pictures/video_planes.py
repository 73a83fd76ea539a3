"""A video's own planes as images that can be restored, and the results put back."""

from typing import Any

import numpy as np

from .. import io
from ..io.formats.video import metadata_of
from ..io.formats.video.samples import depth_of, is_yuv, planar, planes_of
from ..io.formats.video.source import Frames, Source
from ..io.series import from_array
from ..operators.colour import OPPONENT

_RECENT = 32  # decoded frames that are kept, which is further than luma and chroma are read ahead


class Planes:
    """A video's frames as a main image, which is grey, luma or RGB, and perhaps as chroma.

    Samples of 9 to 15 bits are shifted up to 16, so that a `sigma` or a `weight` means what it does
    for the pixels that `io.read` gives.
    """

    def __init__(self, source: Source) -> None:
        self.source, self._frames, self._recent = source, Frames(source), dict[int, Any]()
        layout = self.frame(0).format
        self._shift = -depth_of(layout.name) % 8
        self._count, self.has_chroma = 3 if layout.is_rgb else 1, is_yuv(layout.name)

    @property
    def has_colour(self) -> bool:
        """Whether it has chroma that is not neutral, in its middle frame or its first."""
        places = (len(self.source) // 2, 0) if self.has_chroma else ()
        return any(np.ptp(self.chroma(t), axis=-1).max() > 1 for t in places)

    def frame(self, t: int) -> Any:
        """Return the frame itself, planar."""
        if t not in self._recent:
            self._recent[t] = planar(self._frames(t))
            self._recent.pop(t - _RECENT, None)
        return self._recent[t]

    def main(self, t: int) -> np.ndarray:
        """Return the main image, with any channels last."""
        planes = planes_of(self.frame(t))[: self._count]
        return (np.stack(planes, axis=-1) if len(planes) > 1 else planes[0]) << self._shift

    def picture(self, t: int) -> io.Picture:
        """Return the main image as a picture that is turned as the video is."""
        image, metadata = self.main(t), metadata_of(self.source)
        return io.Picture((from_array(image, "YXS"[: image.ndim], metadata=metadata),), "video")

    def chroma(self, t: int) -> np.ndarray:
        """Return Cb and Cr with the luma at their size, turned so that they pass for RGB.

        The solver turns RGB into luma and chroma by the inverse rotation. So it works on Cb and Cr
        themselves, and lets the luma guide it.
        """
        luma, blue, red, *_ = (plane << self._shift for plane in planes_of(self.frame(t)))
        middle = np.float32(1 << 8 * luma.itemsize - 1)
        luma = reduced(luma, blue.shape) * np.float32(3**0.5)
        return np.stack([luma, blue - middle, red - middle], axis=-1) @ np.float32(OPPONENT)

    def replaced(self, t: int, main: np.ndarray, chroma: np.ndarray | None) -> Any:
        """Return a frame with new samples, and with its own tags and alpha."""
        frame = self.frame(t)
        del self._recent[t]
        frame.make_writable()
        planes, new = planes_of(frame), [*np.moveaxis(np.atleast_3d(main), 2, 0)]
        levels = 1 << 8 * planes[0].itemsize
        if chroma is not None:
            new += [chroma @ np.float32(row) + levels // 2 for row in OPPONENT[1:]]
        for plane, samples in zip(planes, new, strict=False):
            plane[...] = np.rint(samples / 2**self._shift).clip(0, (levels >> self._shift) - 1)
        return frame


def reduced(plane: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Average a plane over the pixels that share a sample of chroma."""
    down, across = (round(a / b) for a, b in zip(plane.shape, size, strict=True))
    padded = np.pad(plane.astype(np.float32), [(0, down), (0, across)], "edge")[
        : down * size[0], : across * size[1]
    ]
    return sum(padded[i::down, j::across] for i, j in np.ndindex(down, across)) / (down * across)
