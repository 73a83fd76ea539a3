"""Scenes that a computer drew: print, screenshots, drawings and bar codes."""

import itertools

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import ndimage

from .library import Library, load
from .steps import log_uniform

_LETTERS = list("eeeetttaaooiiiinnsshhrrdlcumwfgypbvkjxqzETAOISNHM0123456789..,,:;!?-")


def page(random: Generator, library: Library, side: int) -> np.ndarray:
    """Lines of print in one or two fonts, perhaps askew."""
    paper, ink = _paper_and_ink(random)
    wide = 3 if random.random() < 0.15 else 1  # a screen may give each colour its own sample
    cover = Image.new("L", (wide * side, wide * side))
    split = side if random.random() < 0.6 else random.integers(side)
    for top, bottom in ((0, split), (split, side)):
        box = wide * np.array([random.uniform(-20, 20), top, side, bottom])
        _write(random, library, cover, box, 255, wide * round(log_uniform(random, 8, 36)))
    if random.random() < 0.2:
        cover = cover.rotate(random.normal(0, 4), Image.Resampling.BICUBIC)
    share = np.asarray(cover.resize((wide * side, side), Image.Resampling.BOX), np.float32) / 255
    share = ndimage.uniform_filter1d(share, wide, axis=1).reshape(side, side, wide)
    return np.float32(paper + share * (ink - paper))


def screenshot(random: Generator, library: Library, side: int) -> np.ndarray:
    """Overlapping panels of small print, thumbnails and rules."""
    screen = Image.new("RGB", (side, side), _bytes(_paper_and_ink(random)[0]))
    for _ in range(random.integers(2, 6) * max(side // 200, 1)):
        width, height = (int(n) for n in random.uniform(40, 280, 2))
        paper, ink = map(_bytes, _paper_and_ink(random))
        panel = Image.new("RGB", (width, height), paper)
        if random.random() < 0.2:
            source = load(library.photographs[random.integers(len(library.photographs))])
            panel = source.resize(panel.size, Image.Resampling.LANCZOS, reducing_gap=2)
        else:
            _write(random, library, panel, (4, 2, width, height), ink, random.integers(9, 17))
        ImageDraw.Draw(panel).rectangle((0, 0, width - 1, height - 1), outline=ink)
        screen.paste(panel, tuple(random.integers(-40, side - 40, 2).tolist()))
    return np.asarray(screen, np.float32) / 255


def drawing(random: Generator, library: Library, side: int) -> np.ndarray:
    """Lines, outlines, flat shapes, dots and hatching, as in a chart, a plan or a comic."""
    scale = random.choice([1, 2, 3])  # 1 leaves the edges jagged
    paper, ink = map(_bytes, _paper_and_ink(random))
    sheet = Image.new("RGB", (scale * side,) * 2, paper)
    draw, coloured = ImageDraw.Draw(sheet), random.random() < 0.6
    for _ in range(int(log_uniform(random, 8, 80) * side / 256)):
        colour = _bytes(random.random(3)) if coloured else ink
        corner = scale * random.uniform(-20, side, 2)
        size = scale * random.uniform(5, side / 2, 2)
        box, width = [*corner, *(corner + size)], int(random.integers(1, 2 * scale + 1))
        match random.integers(6):
            case 0:
                draw.rectangle(box, colour if coloured else None, ink, width)
            case 1:
                draw.ellipse(box, colour if coloured else None, ink, width)
            case 2:
                path = corner + scale * random.normal(0, 2, (40, 2)).cumsum(0).cumsum(0) / 3
                draw.line(path.ravel().tolist(), colour, width)
            case 3:
                slant = random.choice([0, 1, -1]) * size[1]
                for x in np.arange(box[0], box[2], scale * random.uniform(2, 9)):
                    draw.line((x, box[1], x + slant, box[3]), colour, width)
            case 4:
                step = scale * random.integers(3, 12)
                across, down = (range(int(box[k]), int(box[k + 2]), step) for k in (0, 1))
                for x, y in itertools.product(across, down):
                    draw.rectangle((x, y, x + width - 1, y + width - 1), colour)
            case _:
                label = (*corner, box[2], corner[1] + 1)
                _write(random, library, sheet, label, ink, scale * random.integers(9, 20))
    return np.asarray(sheet.reduce(int(scale)), np.float32) / 255


def bar_code(random: Generator, library: Library, side: int) -> np.ndarray:
    """Random bars or a matrix of squares, with a quiet zone."""
    paper, ink = _paper_and_ink(random)
    module, quiet = log_uniform(random, 1.5, 9), int(random.uniform(0, side / 5))
    count, inner = int(side / module), side - 2 * quiet
    modules = random.random((count if random.random() < 0.5 else 1, count)) < 0.5
    kernel = random.choice([Image.Resampling.NEAREST, Image.Resampling.HAMMING])
    code = Image.fromarray(np.float32(modules)).resize((2 * side,) * 2, Image.Resampling.NEAREST)
    share = np.pad(np.asarray(code.resize((side, side), kernel))[:inner, :inner], quiet)
    return np.float32(paper + np.rot90(share, random.integers(2))[..., None] * (ink - paper))


def _paper_and_ink(random: Generator) -> tuple[np.ndarray, np.ndarray]:
    if random.random() < 0.35:
        light, dark = np.ones(3), np.zeros(3)
    else:
        tints = random.normal(0, random.choice([0, 0.02, 0.12]), (2, 3))
        light, dark = (tints + random.uniform([[0.7], [0]], [[1], [0.35]])).clip(0, 1)
    return (dark, light) if random.random() < 0.25 else (light, dark)


def _bytes(colour: np.ndarray) -> tuple[int, ...]:
    return tuple(round(255 * float(value)) for value in colour)


def _write(random: Generator, library: Library, sheet: Image.Image, box, ink, size: float) -> None:
    """Fill (left, top, right, bottom) with random words."""
    draw, font = ImageDraw.Draw(sheet), library.font(random, int(size))
    draw.fontmode = "1" if random.random() < 0.12 else "L"
    left, top, right, bottom = box
    for y in np.arange(top, bottom, size * random.uniform(1.05, 1.8)):
        letters = random.choice(_LETTERS, int(2.2 * (right - left) / size) + 1)
        letters[random.random(len(letters)) < 0.17] = " "
        draw.text((int(left), int(y)), "".join(letters), ink, font)
