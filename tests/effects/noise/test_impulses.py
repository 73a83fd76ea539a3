"""Salt and pepper is found, and nothing that only looks like it."""

import numpy as np
import pytest

from apps.simulation.steps import noisy
from padbc_imaging import degrade, denoise, estimate_noise
from tests.images import camera, rms

CLEAN = 30 + 190 * camera(160)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.4])
def test_the_share_and_the_noise_beneath(share):
    image = degrade(CLEAN, sigma=4, impulses=share, extremes=(0, 255), seed=0)
    noise = estimate_noise(image)
    assert (noise.kind, noise.extremes) == ("impulse", (0, 255))
    assert noise.impulses == pytest.approx(share, rel=0.15)
    assert noise.sigma < 8
    assert rms(denoise(image).image, CLEAN) < rms(image, CLEAN) / 3


def test_hot_pixels_alone():
    image = degrade(CLEAN, sigma=4, impulses=0.005, extremes=(4095, 4095), seed=0)
    assert estimate_noise(image).extremes == (4095,)


def _line_art():
    page = np.full((160, 160), 255.0)
    page[::13], page[:, ::17], page[np.eye(160, dtype=bool)] = 0, 0, 0
    page[40:80, 40:80] = np.where(page[40:80, 40:80], 128, 0)
    return page


LOOKALIKES = {
    "line art": _line_art(),
    "clipped noise": noisy(CLEAN, 70).clip(0, 255),
    "low counts": degrade(CLEAN / 100, gain=1, seed=0),
    "rare counts": degrade(CLEAN / 2000, gain=1, seed=0),
    "photograph": camera(160),
}


@pytest.mark.parametrize("name", LOOKALIKES)
def test_other_piles_at_an_extreme_are_not_impulses(name):
    assert estimate_noise(LOOKALIKES[name]).impulses == 0
