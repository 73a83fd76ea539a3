"""Fitting the five numbers that turn edges into the width of a mild blur.

python -m apps.training.softness PHOTOGRAPHS    # prints `_FIT` of effects/blur/softness.py
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import padbc_imaging as pi
from apps.simulation import CAMERAS, SCENES, Blur, Library
from apps.simulation.steps import to_light
from padbc_imaging.effects.blur.softness import edge_falls, features

_SHOTS, _SIDE = 240, 320


def main() -> None:
    """Fit on simulated JPEGs, a fifth of them sharp."""
    library, rows, widths = Library.training(Path(sys.argv[1])), [], []
    for seed in range(_SHOTS):
        random = np.random.default_rng(seed)
        width = random.uniform(0.5, 2.2) if seed % 5 else 0.0
        camera = replace(CAMERAS["daylight"](random), sharpening=0, exposure=1)
        blur = Blur(pi.psf.gaussian(width)) if width else None
        seen = camera.shoot(random, SCENES["photograph"](random, library, _SIDE), blur).seen / 255
        falls, _ = edge_falls(to_light(seen).mean(axis=-1), (seen < 0.99).all(axis=-1))
        if falls.shape[1] > 100:
            rows.append(features(falls))
            widths.append(width)
    weights = 1 / (np.array(widths) + 0.5)
    fit = np.linalg.lstsq(np.array(rows) * weights[:, None], widths * weights)[0]
    print(fit.round(3).tolist(), f"RMS error {np.std(np.array(rows) @ fit - widths):.2f} pixels")


if __name__ == "__main__":
    main()
