"""The kinds of camera. Each draws its settings at random."""

from collections.abc import Callable
from dataclasses import replace

from numpy.random import Generator

from .camera import Camera
from .steps import log_uniform, sometimes


def clean(random: Generator) -> Camera:
    """No noise at all."""
    return Camera(
        grey=random.random() < 0.35,
        softness=sometimes(random, 0.25, random.uniform(0.4, 1.5)),
        sharpening=sometimes(random, 0.2, random.uniform(0, 1)),
        bits=random.choice([8, 8, 8, 16]),
    )


def compressed(random: Generator) -> Camera:
    """No noise but that of JPEG."""
    return _as_jpeg(random, clean(random), 60, 96)


def faint(random: Generator) -> Camera:
    """A level or a few of white noise."""
    return replace(clean(random), sigma=log_uniform(random, 1, 5) / 255)


def white(random: Generator) -> Camera:
    """White noise in floating point, as in papers."""
    return replace(clean(random), sigma=log_uniform(random, 4, 60) / 255, bits=0)


def clipped(random: Generator) -> Camera:
    """White noise that is cut off at black and white, in an image that may be badly exposed."""
    exposure = log_uniform(random, 0.15, 2.5)
    return replace(white(random), bits=8, exposure=exposure, contrast=random.uniform(0, 1))


def photons(random: Generator) -> Camera:
    """A scientific camera, or a scanning microscope with its amplifier."""
    smear = sometimes(random, 0.45, random.uniform(0.3, 1.0))
    return Camera(
        grey=random.random() < 0.75,
        linear=True,
        exposure=random.uniform(0.3, 1),
        photons=log_uniform(random, 6, 1500),
        read=sometimes(random, 0.7, log_uniform(random, 0.1, 4)),
        excess=sometimes(random, 0.5, random.uniform(0.1, 1)),
        smear=(smear * (random.random() < 0.7), smear),
        offset=sometimes(random, 0.7, random.uniform(0, 0.08)),
        bits=random.choice([8, 12, 16, 0]),
        mottle=sometimes(random, 0.6 * (smear > 0.5), random.uniform(0.2, 1.1)),
        mottle_width=random.uniform(1.3, 3),
        softness=sometimes(random, 0.4, random.uniform(0.5, 2.5)),
    )


def developed(random: Generator) -> Camera:
    """A raw file that was developed with no noise reduction."""
    return Camera(
        exposure=log_uniform(random, 0.3, 1.6),
        softness=random.uniform(0.5, 1.4),
        photons=log_uniform(random, 60, 8000),
        read=log_uniform(random, 1, 4),
        mosaic=random.uniform(0.3, 1),
        gamma=random.uniform(0.85, 1.25),
        contrast=sometimes(random, 0.7, random.uniform(0, 0.7)),
        bits=random.choice([8, 8, 16]),
    )


def processed(random: Generator) -> Camera:
    """A camera's own JPEG at a high ISO: its noise reduced, and then sharpened."""
    camera = replace(
        developed(random),
        softness=random.uniform(0.7, 2.2),
        tremor=random.uniform(0.35, 0.7),
        photons=log_uniform(random, 300, 6000),
        reduction=random.uniform(0.4, 0.95),
        raggedness=random.uniform(0, 0.25),
        chroma_smoothing=log_uniform(random, 0.8, 3),
        blotches=sometimes(random, 0.6, random.uniform(0, 1.2) / 255),
        sharpening=random.uniform(0, 1),
        bits=8,
    )
    return _as_jpeg(random, camera, 72, 96) if random.random() < 0.8 else camera


def sharpened(random: Generator) -> Camera:
    """A noisy image that was sharpened hard, and saved as JPEG."""
    camera = (developed, film, clipped)[random.integers(3)](random)
    return _as_jpeg(random, replace(camera, sharpening=random.uniform(0.5, 1.6)), 65, 96)


def recoded(random: Generator) -> Camera:
    """A noisy image that was saved as a small JPEG, which turns its noise into ripples."""
    plain = replace(clean(random), sigma=log_uniform(random, 4, 25) / 255)
    return _as_jpeg(random, plain if random.random() < 0.7 else developed(random), 40, 90)


def film(random: Generator) -> Camera:
    """A scan of film, whose highlights may be burnt out."""
    return Camera(
        grey=random.random() < 0.4,
        exposure=log_uniform(random, 0.7, 2.2),
        softness=sometimes(random, 0.6, random.uniform(0.4, 1.4)),
        contrast=random.uniform(0, 0.8),
        grain=log_uniform(random, 3, 22) / 255,
        grain_width=log_uniform(random, 0.45, 1.9),
        grain_colour=min(random.uniform(0, 1.4), 1),
    )


def blotchy(random: Generator) -> Camera:
    """Coarse blotches of colour, under finer noise."""
    camera = (developed, film)[random.integers(2)](random)
    level, width = log_uniform(random, 2, 7) / 255, log_uniform(random, 2, 6)
    return replace(camera, grey=False, blotches=level, blotch_width=width)


def resized(random: Generator) -> Camera:
    """A noisy image that was enlarged or reduced."""
    camera = (clipped, developed, photons)[random.integers(3)](random)
    zoom = log_uniform(random, 1.2, 4) if random.random() < 0.75 else random.uniform(0.6, 0.9)
    return replace(camera, zoom=zoom, softness=camera.softness / 2)


def uneven(random: Generator) -> Camera:
    """Noise that varies across the frame, as in a panorama or after a lens's shading is undone."""
    camera = (white, clipped, developed, film)[random.integers(4)](random)
    return replace(camera, unevenness=min(random.uniform(0.5, 1.15), 1))


def hot_pixels(random: Generator) -> Camera:
    """A long exposure."""
    camera, exposure = photons(random), min(log_uniform(random, 0.03, 2), 1)
    return replace(
        camera,
        exposure=exposure,
        photons=log_uniform(random, 60, 5000) / exposure,
        smear=(0, 0),
        mottle=0,
        softness=0,
        hot=log_uniform(random, 1e-4, 1e-2),
    )


def salt_and_pepper(random: Generator) -> Camera:
    """Samples that were lost on the way."""
    sigma = sometimes(random, 0.6, log_uniform(random, 1, 12) / 255)
    camera = replace(clean(random), sigma=sigma, impulses=log_uniform(random, 0.003, 0.4))
    if camera.impulses < 0.05 and random.random() < 0.5:  # dust, or stuck pixels
        return replace(camera, salt=random.integers(2))
    return camera


def daylight(random: Generator) -> Camera:
    """An ordinary JPEG with little noise, as most blurred photographs are."""
    camera = Camera(
        exposure=log_uniform(random, 0.8, 2),
        photons=log_uniform(random, 3000, 20_000),
        contrast=sometimes(random, 0.5, random.uniform(0, 0.5)),
        sharpening=sometimes(random, 0.5, random.uniform(0, 0.8)),
    )
    return _as_jpeg(random, camera, 75, 96)


def instrument(random: Generator) -> Camera:
    """A linear 16-bit frame with plenty of light."""
    photons = log_uniform(random, 1000, 30_000)
    return Camera(grey=True, linear=True, exposure=0.6, photons=photons, offset=0.01, bits=16)


def _as_jpeg(random: Generator, camera: Camera, worst: int, best: int) -> Camera:
    return replace(
        camera,
        bits=8,
        quality=int(random.integers(worst, best)),
        full_chroma=random.random() < 0.25,
        crop=int(sometimes(random, 0.25, random.integers(8))),
    )


CAMERAS: dict[str, Callable[[Generator], Camera]] = {
    kind.__name__.replace("_", " "): kind
    for kind in (
        *(clean, compressed, faint, white, clipped, photons, developed, processed, sharpened, film),
        *(blotchy, resized, uneven, hot_pixels, salt_and_pepper, daylight, instrument, recoded),
    )
}
