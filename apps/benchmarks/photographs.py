"""The faults of real photographs and scans that the harm table lacks, all simulated: PSNR in dB.

python -m apps.benchmarks.photographs [flickering] [grain] [soft] [long_shakes]
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator
from skimage import data as samples

import padbc_imaging as pi
from apps.simulation import SCENES, Library, steps
from apps.simulation.grains import GRAINS
from apps.simulation.stripes import flicker

from .common import Row, psnr, registered, show

_LIBRARY = Library.held_out()


def flickering() -> Iterator[Row]:
    """`destripe` on colour photographs under a flickering lamp."""
    gains = []
    for seed in range(6):
        scene = 0.85 * SCENES["photograph"](random := np.random.default_rng(seed), _LIBRARY, 320)
        banded = random.normal(flicker(random, scene), 0.008).clip(0, 1)
        gains.append(psnr(pi.destripe(banded, channel_axis=-1).image, scene) - psnr(banded, scene))
    yield "flicker, in colour", _spread(gains)


def grain() -> Iterator[Row]:
    """`denoise` on colour photographs whose grain is grey, or whose colour is in wide blotches."""
    for kind, add in GRAINS.items():
        gains = []
        for seed in range(6):
            scene = SCENES["photograph"](random := np.random.default_rng(seed), _LIBRARY, 256)
            seen = _stored(add(random, scene := 0.1 + 0.8 * scene))
            gains.append(_gain(pi.denoise(seen, channel_axis=-1), seen, scene))
        yield kind, _spread(gains)


def soft() -> Iterator[Row]:
    """The PSF "soft" on JPEGs under a Gaussian, and a shake with coarse grain."""
    for width in (0, 0.8, 1.3):
        gains = []
        for seed in range(8):
            scene = SCENES["photograph"](random := np.random.default_rng(seed), _LIBRARY, 320)
            seen = _shot(random, scene, pi.psf.gaussian(width) if width else np.ones((1, 1)))
            gains.append(_gain(pi.deblur(seen, "soft", channel_axis=-1), seen, scene))
        yield f"a Gaussian of {width}", _spread(gains)
    gains, psf = [], pi.psf.motion(11, 70)
    for seed in range(3):
        scene = SCENES["photograph"](random := np.random.default_rng(seed), _LIBRARY, 256)
        seen = _shot(random, scene, psf, 0.016 * steps.grain(random, scene.shape, 1.2))
        gains.append(_gain(pi.deblur(seen, psf, channel_axis=-1), seen, scene))
    yield "a known shake under coarse grain", _spread(gains)


def long_shakes() -> Iterator[Row]:
    """`deblur` with no PSF on grey JPEGs of 900×900 under a shake of 100 pixels."""
    gains = []
    for seed, photograph in enumerate((samples.astronaut(), samples.coffee(), samples.rocket())):
        scene = steps.resized(np.float32(photograph[:400, 100:500, 1:2] / 255), 900, 900).clip(0, 1)
        seen = _shot(np.random.default_rng(seed), scene, pi.psf.shake(101, seed))
        images = pi.deblur(seen, encoding="srgb").image, seen
        after, before = (
            registered(a[50:-50, 50:-50] / 255, scene[50:-50, 50:-50, 0]) for a in images
        )
        gains.append(after - before)
    yield "a shake of 100 pixels", _spread(gains)


def _shot(random: Generator, scene: np.ndarray, psf: np.ndarray, more: Any = 0) -> np.ndarray:
    """Blur a scene's light, add faint noise and any `more`, and save it as a JPEG."""
    margins = [(n // 2, n // 2) for n in psf.shape] + [(0, 0)]
    light, _ = steps.blurred(np.pad(steps.to_light(scene.clip(0, 1)), margins, "reflect"), psf)
    values = random.normal(steps.to_values(light.clip(0)) + more, 0.006)
    return steps.jpeg(_stored(values.squeeze()), 92)


def _stored(values: np.ndarray) -> np.ndarray:
    return np.uint8(np.rint(255 * values.clip(0, 1)))


def _gain(result: pi.Restoration, seen: np.ndarray, scene: np.ndarray) -> float:
    return psnr(result.image / 255, scene) - psnr(seen / 255, scene)


def _spread(gains: list[float]) -> str:
    return f"{np.mean(gains):+.1f} (least {min(gains):+.1f})"


def main() -> None:
    """Print the chosen tables, or all."""
    tables = {table.__name__: table for table in (flickering, grain, soft, long_shakes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    warnings.simplefilter("ignore", UserWarning)
    for name in parser.parse_args().tables or tables:
        show(name, tables[name]())


if __name__ == "__main__":
    main()
