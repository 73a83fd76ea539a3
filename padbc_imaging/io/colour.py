"""Conversions between meanings of samples, for formats and figures that know only some."""

from dataclasses import replace
from io import BytesIO

import numpy as np

from .depth import Scale, blocks, ceiling, change_depth, quantise
from .series import Series, colour_samples, samples_last, with_samples


def is_grey(samples: np.ndarray) -> bool:
    """Tell whether all samples of each pixel are equal."""
    return all((samples[rows] == samples[rows][..., :1]).all() for rows in blocks(samples))


def with_colours(series: Series, colours: np.ndarray) -> Series:
    """Put grey or RGB samples in the place of all but alpha."""
    count = colours.shape[-1]
    if series.alpha is not None:
        colours = np.concatenate([colours, samples_last(series)[..., [series.alpha]]], axis=-1)
    alpha = None if series.alpha is None else count
    return with_samples(series, colours, colour="rgb" if count == 3 else "grey", alpha=alpha)


def to_grey_or_rgb(series: Series) -> Series:
    """Convert CMYK and Lab to 8-bit sRGB; of bands, take the first three or the first."""
    if series.colour in ("cmyk", "lab"):
        return _to_srgb(change_depth(series, np.dtype(np.uint8))[0])
    colours = samples_last(series)[..., colour_samples(series)]
    return with_colours(series, colours[..., : 3 if colours.shape[-1] >= 3 else 1])


def _to_srgb(series: Series) -> Series:
    from PIL import Image, ImageCms

    mode = series.colour.upper()
    colours = samples_last(series)[..., colour_samples(series)]
    rows = colours.reshape(-1, *colours.shape[-2:])
    image = Image.merge(mode, [Image.fromarray(rows[..., band]) for band in range(len(mode))])
    try:
        profile = BytesIO(series.metadata.icc or b"")
        rgb = ImageCms.profileToProfile(
            image, profile, ImageCms.createProfile("sRGB"), outputMode="RGB"
        )
    except ImageCms.PyCMSError:  # no profile, or none that fits
        rgb = image.convert("RGB")
    converted = with_colours(series, np.asarray(rgb).reshape(*colours.shape[:-1], 3))
    return replace(converted, metadata=replace(series.metadata, icc=None))


def with_alpha(series: Series) -> Series:
    """Express a transparent colour or a validity mask as an alpha sample."""
    samples = samples_last(series)
    if series.alpha is None:
        opaque = np.full_like(samples[..., :1], ceiling(series))
        samples, alpha = np.concatenate([samples, opaque], axis=-1), samples.shape[-1]
    else:
        samples, alpha = samples.copy(), series.alpha
    if series.key is not None:
        samples[(samples[..., :alpha] == series.key).all(axis=-1), alpha] = 0
    if series.valid is not None:
        samples[..., ~series.valid, alpha] = 0
    return with_samples(series, samples, alpha=alpha, key=None, valid=None)


def unpremultiply(colours: np.ndarray, opacity: np.ndarray) -> np.ndarray:
    """Divide by an opacity in 0..1, leaving transparent pixels as they are."""
    return colours / np.where(opacity > 0, opacity, 1)


def opacity_of(samples: np.ndarray, series: Series) -> np.ndarray:
    """Give the alpha of some of a series' samples in 0..1, with a last axis of one."""
    return samples[..., series.alpha, None] / np.float32(ceiling(series))


def with_straight_alpha(series: Series) -> Series:
    """Undo the premultiplication of grey or RGB samples."""
    samples = samples_last(series).copy()
    for rows in blocks(samples):
        straight = unpremultiply(samples[rows][..., :-1], opacity_of(samples[rows], series))
        samples[rows][..., :-1] = quantise(straight, Scale(), series)
    return with_samples(series, samples, premultiplied=False)


def on_white(series: Series) -> Series:
    """Lay grey or RGB samples with straight alpha over a white ground."""
    samples = samples_last(series)
    flat = np.empty_like(samples[..., :-1])
    for rows in blocks(samples):
        opacity = opacity_of(samples[rows], series)
        blend = samples[rows][..., :-1] * opacity + ceiling(series) * (1 - opacity)
        flat[rows] = quantise(blend, Scale(), series)
    return with_samples(series, flat, alpha=None)
