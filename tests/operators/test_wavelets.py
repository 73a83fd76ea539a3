"""The wavelet transforms: exact on any size, PyWavelets' inside, and clean at the borders."""

import numpy as np
import pytest
import pywt

from padbc_imaging.operators import StationaryWavelet, Wavelet

each_transform = pytest.mark.parametrize("transform", [Wavelet, StationaryWavelet])
each_wavelet = pytest.mark.parametrize("wavelet", ["haar", "db2", "db3", "sym4", "coif1"])


def noise(shape):
    return np.random.default_rng(0).standard_normal(shape)


def details(operator, x):
    return operator.apply(x) * (operator.noise_gain > 0)


@each_transform
@each_wavelet
def test_every_length_is_tight_and_blind_to_polynomials(transform, wavelet):
    for size in [*range(1, 20), 31, 32, 33, 70, 101]:
        operator = transform((size,), wavelet)
        x = noise(size)
        np.testing.assert_allclose(operator.adjoint(operator.apply(x)), x, atol=1e-10)
        smooth = np.ones(size) if wavelet == "haar" else np.linspace(1, 3, size)
        np.testing.assert_allclose(details(operator, smooth), 0, atol=1e-10)


@each_transform
@pytest.mark.parametrize(
    ("shape", "axes"), [((37, 50), None), ((3, 9, 41), (1, 2)), ((8, 2, 30), None)]
)
def test_images_and_volumes(transform, shape, axes):
    operator = transform(shape, axes=axes)
    x = noise(shape)
    np.testing.assert_allclose(operator.adjoint(operator.apply(x)), x, atol=1e-12)
    np.testing.assert_allclose(details(operator, np.ones(shape)), 0, atol=1e-12)


@each_transform
def test_nothing_wraps_round(transform):
    operator = transform((128,))
    first, last = np.eye(128)[[0, -1]]
    assert not np.any(operator.apply(first) * operator.apply(last))


@each_wavelet
def test_interior_coefficients_are_pywavelets(wavelet):
    x = noise((128, 128))
    expected = pywt.coeffs_to_array(pywt.wavedec2(x, wavelet, "periodization", level=2))[0]
    inside = np.r_[6:26, 38:58]
    actual = Wavelet(x.shape, wavelet, levels=2).apply(x)
    for region in np.ix_(inside, inside), np.s_[70:122, 70:122]:
        np.testing.assert_allclose(actual[region], expected[region], atol=1e-12)


@each_wavelet
def test_interior_stationary_bands_are_pywavelets_up_to_a_shift(wavelet):
    x = noise(256)
    expected = pywt.swt(x, wavelet, level=3, trim_approx=True, norm=True)[::-1]
    for band, reference in zip(StationaryWavelet(x.shape, wavelet).apply(x), expected, strict=True):
        errors = [np.abs(band - np.roll(reference, k))[64:-64].max() for k in range(-32, 33)]
        assert min(errors) < 1e-12


@each_transform
def test_noise_gain_is_the_norm_of_each_detail_row(transform):
    operator = transform((7, 24))
    rows = np.array([operator.apply(x) for x in np.eye(7 * 24).reshape(-1, 7, 24)])
    norms = np.linalg.norm(rows, axis=0)
    gain = np.broadcast_to(operator.noise_gain, norms.shape)
    np.testing.assert_allclose(gain[gain > 0], norms[gain > 0], atol=1e-6)
    assert 0 < np.mean(gain == 0) <= 0.25
