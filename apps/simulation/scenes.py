"""What is in front of the camera: square RGB in sRGB's values. Only lamps and stars exceed 1."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from . import graphics
from .library import Library, load
from .specimens import specimen
from .steps import grain, jpeg, log_uniform, smoothed, sometimes, to_light, to_values


def photograph(random: Generator, library: Library, side: int) -> np.ndarray:
    """Part of a photograph, turned, and with another tone and other colours."""
    if library.pristine and random.random() < 0.15:  # reduced carelessly, and so aliased
        image = crop(random, library.photographs, side, 4, kernel=Image.Resampling.NEAREST)
    else:
        image = crop(random, library.photographs, side, 1.8)
    image = np.rot90(image, random.integers(4))
    image = image ** np.float32(np.exp(random.normal(0, 0.2)))
    grey = image.mean(axis=-1, keepdims=True)
    image = grey + np.float32(random.uniform(0.4, 1.1)) * (image - grey)[..., random.permutation(3)]
    return aged(random, library, image.clip(0, 1))


def face(random: Generator, library: Library, side: int) -> np.ndarray:
    """The upper middle of a portrait."""
    return aged(random, library, crop(random, library.faces, side, 1.5, (0.45, 0.1)))


def texture(random: Generator, library: Library, side: int) -> np.ndarray:
    """Detail with no quiet place: gravel, grass or fur, a heap of small things, or cloth."""
    kind = random.random()
    if kind < 0.5:
        return aged(random, library, crop(random, library.textures, side, 1.6))
    if kind < 0.8:
        return dead_leaves(random, library, side, largest=log_uniform(random, 20, 120))
    places = np.indices((side, side)) + grain(random, (side, side, 2), 12).T * random.uniform(0, 2)
    angle, pitch = random.uniform(0, np.pi), log_uniform(random, 3, 14)
    turned = np.tensordot(
        [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]], places, 1
    )
    warp, weft = np.sin(2 * np.pi * turned / pitch)[..., None]
    threads = np.maximum(warp, random.random() * weft) * random.uniform(0.05, 0.3)
    return np.float32((0.2 + 0.7 * smoothed(photograph(random, library, side), 3)) * (1 + threads))


def wall(random: Generator, library: Library, side: int) -> np.ndarray:
    """Bricks, tiles or planks with soft joints, seen at a slant. It is not among the `SCENES`."""
    places = np.indices((side, side)) - side / 2
    places /= 1 + np.tensordot(random.uniform(-0.4, 0.4, 2), places, 1) / side
    angle = random.normal(0, 0.1) if random.random() < 0.7 else random.uniform(0, np.pi)
    across, along = np.tensordot(
        [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]], places, 1
    )
    height = log_uniform(random, 10, 40)
    length = height * log_uniform(random, 1, 6)
    along += length * random.random(64)[(across // height).astype(int) % 64]
    away = np.minimum(
        *(n / 2 - abs(at % n - n / 2) for at, n in ((across, height), (along, length)))
    )
    joints = smoothed((random.uniform(1, 3) - away).clip(0, 1)[..., None], random.uniform(0.4, 1.4))
    face = random.uniform(0.25, 0.65) + random.uniform(0, 0.25) * (
        texture(random, library, side) - 0.5
    )
    picture = face + random.choice([-0.6, 1, 1]) * random.uniform(0.1, 0.35) * joints
    return np.rot90(np.float32(picture.clip(0, 1)), random.integers(2))


def dead_leaves(random: Generator, library: Library, side: int, largest: float = 400) -> np.ndarray:
    """Shaded, striped and textured shapes of all sizes that hide each other (Matheron, 1968)."""
    fine = 2 * side
    textures = [photograph(random, library, side).repeat(2, 0).repeat(2, 1) for _ in range(2)]
    image, upright = textures[0].copy(), random.uniform(0, np.pi) * random.integers(2)
    saturation, count = random.uniform(0.03, 0.3), side * side // int(50 + largest / 2)
    for radius in np.sort(largest / random.uniform(1, largest**0.57, count))[::-1]:
        centre = random.uniform(0, fine, 2)
        box = tuple(slice(int(max(at - radius, 0)), int(min(at + radius, fine))) for at in centre)
        y, x = (np.float32((a - at) / radius) for a, at in zip(np.ogrid[box], centre, strict=True))
        turn = random.uniform(0, np.pi) if random.random() < 0.5 else np.pi / 2 * random.integers(2)
        cos, sin = np.float32([np.cos(upright + turn), np.sin(upright + turn)])
        u, v = y * cos + x * sin, x * cos - y * sin
        across = np.abs(u * float(np.exp(random.uniform(0, 2.5))))
        inside = (
            np.hypot(across, v) < 1 if random.random() < 0.5 else np.maximum(across, abs(v)) < 0.7
        )
        u, v, kind = u[inside, None], v[inside, None], random.random()
        shade = random.uniform(0.1, 0.9) + random.normal(0, 0.15) * u
        if kind < 0.4:
            patch = textures[random.integers(2)][box][inside]
            shade = shade + random.uniform(0.2, 1) * (patch - patch.sum(0) / max(len(u), 1))
        elif kind < 0.55:
            phase = radius * np.exp(random.uniform(-2, 0)) * u * (1 + random.normal(0, 0.1) * v)
            shade = shade + random.uniform(0, 0.2) * np.sin(phase)
        image[box][inside] = shade * np.exp(random.normal(0, saturation, 3))
    return smoothed(image, random.uniform(0.6, 1.6))[::2, ::2].clip(0, 1)


def stars(random: Generator, library: Library, side: int) -> np.ndarray:
    """Stars or single molecules of all brightnesses, on a faint glow."""
    points, count = (
        np.zeros((side, side, 3), np.float32),
        int(side**2 / log_uniform(random, 60, 2500)),
    )
    flux = 0.4 * (1 + random.pareto(0.9, (count, 1))) * np.exp(random.normal(0, 0.15, (count, 3)))
    points[*random.integers(side, size=(2, count))] = flux.clip(max=300)
    glow = random.uniform(0.02, 0.15) * np.exp(
        random.uniform(0, 0.5) * grain(random, (side, side, 1), 25)
    )
    return smoothed(points, log_uniform(random, 0.5, 2)).clip(max=3) + np.float32(glow)


def cells(random: Generator, library: Library, side: int) -> np.ndarray:
    """A fluorescent specimen with two stains."""
    stains = np.dstack([specimen(random, (side, side)) for _ in range(2)])
    return np.float32(stains @ random.dirichlet(np.ones(2), 3).T).clip(0, 1.5)


def night(random: Generator, library: Library, side: int) -> np.ndarray:
    """A dim street, with lamps that are many times brighter than white."""
    lamps, (y, x) = np.zeros((side, side, 3), np.float32), np.ogrid[:side, :side]
    for row, column in random.uniform(0, side, (random.integers(3, 25), 2)):
        disc = (log_uniform(random, 1, 4) - np.hypot(y - row, x - column)).clip(0, 1)
        lamps += disc[..., None] * log_uniform(random, 1, 60) * np.exp(random.normal(0, 0.3, 3))
    street = to_light(crop(random, library.photographs, side, 1.8)) * log_uniform(random, 0.05, 0.3)
    return to_values(
        street + smoothed(lamps, 0.6) + sometimes(random, 0.7, 0.1) * smoothed(lamps, 7)
    )


def crop(
    random: Generator,
    paths: tuple[Path, ...],
    side: int,
    reduction: float,
    place: tuple[float, float] | None = None,
    kernel: int = Image.Resampling.LANCZOS,
) -> np.ndarray:
    """A square from one of the files, reduced by up to this factor, and perhaps mirrored."""
    image = load(paths[random.integers(len(paths))])
    span = min(int(side * max(random.uniform(0.7, reduction), 1)), *image.size)
    shares = random.random(2) if place is None else (place + random.normal(0, 0.1, 2)).clip(0, 1)
    left, top = (int(share * (n - span)) for share, n in zip(shares, image.size, strict=True))
    box = left, top, left + span, top + span
    planes = (plane.convert("F") for plane in image.crop(box).split())
    crop = np.dstack([plane.resize((side, side), kernel) for plane in planes])
    return (crop[:, :: random.choice([1, -1])] / 255).clip(0, 1)


def aged(random: Generator, library: Library, image: np.ndarray, rough: float = 0.3) -> np.ndarray:
    """Perhaps with a faint grain of its own and the marks of JPEG, which belong to the truth.

    `rough` is the chance that some surfaces get a texture.
    """
    if not library.pristine:
        return image
    if random.random() < rough:
        image = _roughened(random, library, image)
    if random.random() < 0.65:
        own = grain(random, (*image.shape[:2], 1), random.uniform(0.3, 0.8))
        image = (image + np.float32(0.016 * random.random() ** 1.5) * own).clip(0, 1)
    if random.random() < 0.2:
        image = jpeg(np.uint8(np.rint(255 * image)), int(random.integers(75, 96))) / np.float32(255)
    return image


def _roughened(random: Generator, library: Library, image: np.ndarray) -> np.ndarray:
    """Lay grass, gravel or paper on some surfaces, as fine as the pixels or aliased."""
    side = len(image)
    if random.random() < 0.6:
        kernel = random.choice([Image.Resampling.NEAREST, Image.Resampling.LANCZOS])
        detail = crop(random, library.textures, side, 5, kernel=kernel).mean(-1, keepdims=True)
    else:  # unlike noise, it comes in clumps and has a direction
        detail = grain(random, (side, side, 1), 0.3)
        detail = ndimage.gaussian_filter(detail, [*random.uniform(0, 0.9, 2), 0])
        detail *= np.exp(random.uniform(0.25, 0.7) * grain(random, detail.shape, 1.5))
    detail = detail - smoothed(detail, log_uniform(random, 1, 5))
    surfaces = smoothed(image @ random.normal(0, 1, (3, 1)), 2)
    surfaces += np.linspace(0, random.uniform(0, 6) * surfaces.std(), side)[:, None, None]
    rough = smoothed(np.float32(surfaces >= np.quantile(surfaces, random.uniform(0, 0.7))), 1.5)
    level = log_uniform(random, 2, 16) / 255 / (detail.std() + 1e-3)
    return np.float32(image + level * rough * detail).clip(0, 1)


def volume(random: Generator, library: Library, shape: tuple[int, int, int]) -> np.ndarray:
    """A specimen, or an image that drifts from plane to plane; with one channel, last."""
    if random.random() < 0.6:
        return np.float32(specimen(random, shape))[..., None]
    planes, rows, columns = shape
    image = photograph(random, library, 2 * max(rows, columns)).mean(axis=-1)
    drift = np.arange(planes)[:, None] * random.normal(0, 0.6, 2) - [rows // 2, columns // 2]
    return np.stack([ndimage.shift(image, d, mode="mirror")[:rows, :columns, None] for d in drift])


SCENES: dict[str, Callable[[Generator, Library, int], np.ndarray]] = {
    "photograph": photograph,
    "face": face,
    "texture": texture,
    "dead leaves": dead_leaves,
    "print": graphics.page,
    "screenshot": graphics.screenshot,
    "drawing": graphics.drawing,
    "bar code": graphics.bar_code,
    "stars": stars,
    "cells": cells,
    "night": night,
}
