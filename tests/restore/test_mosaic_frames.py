"""Films and bursts from a colour sensor, whose frames were never demosaiced."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import padbc_imaging as pi
from tests.images import rms

SCENE = data.astronaut()[:240, 100:340] / 255 * [0.6, 1, 0.4]
SHIFTS = {
    "two frames": np.zeros((2, 2)),
    "drift": np.arange(8)[:, None] * [0.4, 0.7],
    "shake": np.random.default_rng(1).uniform(-6, 6, (8, 2)),
}


def mosaics(shifts):
    """True and noisy RGGB frames with an odd side, of a scene that moves by these shifts."""
    views = np.array([ndimage.shift(SCENE, (*s, 0), order=1)[20:211, 20:212] for s in shifts])
    truth = views[..., 1].copy()
    truth[:, ::2, ::2], truth[:, 1::2, 1::2] = views[:, ::2, ::2, 0], views[:, 1::2, 1::2, 2]
    return truth, np.random.default_rng(0).normal(truth, 0.03)


@pytest.mark.parametrize("kind", SHIFTS)
def test_a_film_of_mosaics_beats_each_frame_alone(kind):
    truth, noisy = mosaics(SHIFTS[kind])
    result = pi.denoise(noisy, time_axis=0)
    alone = np.array([pi.denoise(frame).image for frame in noisy])
    assert rms(result.image - truth) < 0.95 * rms(alone - truth)
    assert result.parameters["mosaic"]
    assert result.components["still"].shape == noisy.shape


def test_a_burst_of_mosaics_needs_its_pattern_and_gives_colour():
    noisy = mosaics(shifts := SHIFTS["shake"])[1]
    with pytest.raises(ValueError, match="--bayer RGGB"):
        pi.merge(noisy)
    result = pi.merge(noisy, base=0, bayer="RGGB")
    truth = ndimage.shift(SCENE, (*shifts[0], 0), order=1)[20:211, 20:212]
    assert rms(result.image - truth) < 0.012
    assert rms(result.residual) == pytest.approx(0.03, rel=0.1)
    assert result.fit["residual"] == pytest.approx(1, abs=0.2)


def test_a_pattern_that_passes_for_a_mosaic_only_in_the_mean_is_denoised():
    truth = np.indices((2, 64, 64)).sum(0) // 9 % 2 * 100 + 60
    noisy = (truth + np.random.default_rng(0).normal(0, 10, truth.shape)).astype(np.uint8)
    assert rms(pi.denoise(noisy, time_axis=0).image - truth) < 5
