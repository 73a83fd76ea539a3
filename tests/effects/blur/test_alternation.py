"""The arithmetic of a round of the search, with stand-ins for its networks."""

import numpy as np
import pytest
from scipy import fft, ndimage, signal

from padbc_imaging.effects.blur.alternation import Networks, advance
from padbc_imaging.effects.blur.plane import Plane
from padbc_imaging.effects.blur.search import recentred
from padbc_imaging.effects.blur.support import enlarged


def lopsided(random, shape):
    kernel = np.pad(random.random(np.subtract(shape, 4)) ** 4, 2)
    return np.float32(kernel / kernel.sum())


def one_round(random, true, start):
    """What the kernel's network is shown, if the other knows the sharp gradients."""
    sharp = random.standard_normal((1, 2, 96, 120), np.float32)
    seen = ndimage.convolve(sharp, true[None, None], mode="wrap")
    data = np.concatenate([seen, np.ones_like(seen[:, :1])], axis=1)
    networks = Networks(lambda *_: (sharp, sharp, 1), lambda planes, _: (planes, None), np, fft)
    return advance(data, start[None, None], 0 * sharp, 0, networks).kernel[0] * np.sum(start**2)


@pytest.mark.parametrize("seed", range(4))
def test_the_corrections_lead_to_the_true_kernel(seed):
    random = np.random.default_rng(seed)
    true, start = lopsided(random, (9, 13)), lopsided(random, (9, 13))
    kernel, *corrections = one_round(random, true, start)[:4]
    np.testing.assert_allclose(kernel, start, atol=1e-6)
    for correction in corrections:
        assert np.corrcoef(correction.ravel(), (true - start).ravel())[0, 1] > 0.97


def test_the_true_kernel_needs_no_correction():
    random = np.random.default_rng(0)
    true = lopsided(random, (11, 7))
    np.testing.assert_allclose(one_round(random, true, true)[1:4], 0, atol=1e-5)


def test_a_picture_moves_against_its_recentred_kernel():
    random = np.random.default_rng(0)
    kernel, image = np.zeros((11, 11)), random.random((30, 30))
    kernel[1:4, 6:9] = (taps := random.uniform(1, 2, (3, 3))) / taps.sum()
    centred, moved = recentred(kernel, (5, 7))
    after = ndimage.convolve(np.roll(image, moved, (0, 1)), centred, mode="wrap")
    np.testing.assert_allclose(after, ndimage.convolve(image, kernel, mode="wrap"), atol=1e-6)


def test_a_doubled_kernel_blurs_as_it_did_on_the_halved_plane():
    random = np.random.default_rng(0)
    kernel, image = lopsided(random, (7, 9)), ndimage.gaussian_filter(random.random((128, 128)), 5)
    fine = enlarged(kernel, 2) / enlarged(kernel, 2).sum()

    def halved(data):
        return Plane(data, data, data).halved().data

    first = halved(signal.convolve(image, fine, "same"))[10:-10, 10:-10]
    second = signal.convolve(halved(image), kernel, "same")[10:-10, 10:-10]
    assert np.std(first - second) < 0.04 * second.std()
