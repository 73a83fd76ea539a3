"""How a frame was exposed, as far as its FITS header or its EXIF says."""

from typing import NamedTuple

from PIL import Image

from .. import io
from ..io.formats import RAW
from ..io.optics import number
from ..io.series import native_content

_EXIF, _EXPOSURE_TIME, _ISO = 0x8769, 0x829A, 0x8827


class Exposure(NamedTuple):
    """The `seconds`, the `gain` or ISO, the `filter`'s name, and the pattern of a `mosaic`."""

    seconds: float | None
    gain: float | None
    filter: str | None
    mosaic: str | None
    is_raw: bool

    @classmethod
    def of(cls, picture: io.Picture) -> "Exposure":
        """Read a picture's metadata. What it does not state is None."""
        kind = picture.metadata.mosaic, picture.format == RAW.name
        if unit := native_content(picture.series[0], "FITS"):
            card = unit.header.get
            seconds, name = (
                number(card("EXPTIME", card("EXPOSURE"))),
                str(card("FILTER", "")).strip(),
            )
            return cls(seconds, number(card("GAIN", card("ISOSPEED"))), name or None, *kind)
        exif = Image.Exif()
        exif.load(picture.metadata.exif or b"")
        tags = exif.get_ifd(_EXIF)
        return cls(number(tags.get(_EXPOSURE_TIME)), number(tags.get(_ISO)), None, *kind)
