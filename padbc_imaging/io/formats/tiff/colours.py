"""From TIFF's photometric interpretations to ours, and back."""

from dataclasses import replace

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ...depth import ceiling
from ...errors import Refusal
from ...series import Colour, Series, samples_last

_COLOURS: dict[int, tuple[Colour, int]] = {
    PHOTOMETRIC.MINISWHITE: ("grey", 1),
    PHOTOMETRIC.MINISBLACK: ("grey", 1),
    PHOTOMETRIC.PALETTE: ("grey", 1),
    PHOTOMETRIC.RGB: ("rgb", 3),
    PHOTOMETRIC.YCBCR: ("rgb", 3),
    PHOTOMETRIC.SEPARATED: ("cmyk", 4),
    PHOTOMETRIC.CIELAB: ("lab", 3),
    PHOTOMETRIC.ICCLAB: ("lab", 3),
}


def check(page: tifffile.TiffPage) -> None:
    """Refuse pixels whose meaning would be lost."""
    if page.photometric not in _COLOURS:
        name = getattr(page.photometric, "name", page.photometric)
        raise Refusal(f"its colours are of the TIFF kind {name}; export it as grey or RGB")
    if page.dtype is None or page.dtype.kind not in "buif":
        raise Refusal("its samples are not real numbers of a known size; export it as float32")


def interpret(pixels: np.ndarray, axes: str, page: tifffile.TiffPage) -> Series:
    """Say what the samples of pages like `page` mean."""
    if pixels.dtype == bool:
        pixels = pixels.astype(np.uint8)
    bits = page.bitspersample
    narrow = pixels.dtype.kind == "u" and isinstance(bits, int) and bits < 8 * pixels.itemsize
    series = Series(pixels, axes, maximum=2**bits - 1 if narrow else None)
    count, extras = samples_last(series).shape[-1], page.extrasamples
    colour, expected = _COLOURS[page.photometric]
    if count < expected:
        raise ValueError(f"its {colour} pixels have only {count} samples")
    if not extras and (colour, count) == ("rgb", 4):
        extras = (EXTRASAMPLE.UNASSALPHA,)
    kinds = dict(enumerate(extras, count - len(extras)))
    alpha = next((sample for sample, kind in kinds.items() if kind and sample > 0), None)
    return replace(
        series,
        colour=colour if count - (alpha is not None) == expected else "bands",
        alpha=alpha,
        premultiplied=alpha is not None and kinds[alpha] == EXTRASAMPLE.ASSOCALPHA,
    )


def recode(series: Series, photometric: int) -> Series:
    """Swap between min-is-white and min-is-black, or signed and offset Lab; its own inverse."""
    signed_lab = photometric == PHOTOMETRIC.CIELAB and series.pixels.dtype.kind == "u"
    if photometric != PHOTOMETRIC.MINISWHITE and not signed_lab:
        return series
    series = replace(series, pixels=series.pixels.copy())
    samples, top = samples_last(series), int(ceiling(series))
    if signed_lab:
        samples[..., 1:3] ^= (top + 1) // 2
        return series
    origin = {"u": top, "i": -1, "f": 0}[samples.dtype.kind]
    samples[..., 0] = origin - samples[..., 0]
    return series if series.nodata is None else replace(series, nodata=origin - series.nodata)


def look_up(series: Series, page: tifffile.TiffPage) -> Series:
    """Replace indices by their colours, at 8 bits if the palette has no more."""
    if page.colormap is None or series.pixels.ndim != len(series.axes.replace("S", "")):
        raise Refusal("its palette is missing or has alpha; export it as RGB")
    palette = page.colormap.T
    if palette.max() < 256:
        palette = palette.astype(np.uint8)
    elif not (palette % 257).any() or not (palette % 256).any():
        palette = (palette >> 8).astype(np.uint8)
    valid = series.valid
    if series.nodata is not None and series.axes == "YX":  # it is an index, not a colour
        valid = (series.pixels != series.nodata) & (True if valid is None else valid)
    series = replace(series, maximum=None, nodata=None, valid=valid)
    if (palette == palette[:, :1]).all() and page.iccprofile is None:
        return replace(series, pixels=palette[:, 0][series.pixels])
    return replace(series, pixels=palette[series.pixels], axes=series.axes + "S", colour="rgb")
