"""PSFs from beads and from files, against the Gaussians that they were made from."""

import numpy as np
import pytest

import padbc_imaging as pi
from padbc_imaging.psf import measured
from padbc_imaging.psf.beads import measure_beads

WIDTHS = np.array([1.8, 1.3, 1.3])


def spot(shape, centre, widths=WIDTHS):
    offsets = (np.moveaxis(np.indices(shape), 0, -1) - centre) / widths
    return np.exp(-0.5 * np.sum(offsets**2, axis=-1))


def deviations(psf):
    offsets = np.indices(psf.shape).reshape(psf.ndim, -1).T - np.array(psf.shape) // 2
    return np.sqrt(psf.ravel() @ offsets**2 / psf.sum())


def field(widths=WIDTHS):
    """Nine single beads; a clump, a close pair and a bead at the edge."""
    random, shape = np.random.default_rng(0), (25, 150, 190)
    grid = [(12, y, x) for y in (30, 75, 120) for x in (30, 70, 110)]
    places = [*(grid + random.uniform(-0.5, 0.5, (9, 3))), (12, 30, 150), (12, 32, 151)]
    places += [(12, 75, 150), (12, 75, 157), (12, 147, 160)]
    light = 1500 * sum(spot(shape, place, widths) for place in places)
    return np.rint(random.poisson(light) + random.normal(100, 3, shape)).astype(np.uint16)


def test_beads_are_chosen_aligned_and_freed_of_their_background():
    psf, used, _ = measure_beads(field(), None, None)
    truth = spot(psf.shape, np.array(psf.shape) // 2)
    assert used == 9
    assert np.abs(psf - truth / truth.sum()).max() < 0.015 * psf.max()
    np.testing.assert_allclose(deviations(psf), WIDTHS, rtol=0.06)


def test_the_beads_own_size_is_taken_out():
    stack = field(np.sqrt(WIDTHS**2 + 4**2 / 20))  # a ball's variance is a 20th of its diameter²
    wide, narrow = (pi.psf.from_beads(stack, spacing=[0.1] * 3, diameter=d) for d in (None, 0.4))
    truth = 1 / np.prod(WIDTHS) / (2 * np.pi) ** 1.5
    assert narrow.max() == pytest.approx(truth, rel=0.08)
    assert wide.max() < 0.7 * truth


def test_real_beads_have_plausible_widths_and_shrink(data):
    stack = pi.io.read(data / "instruments/beads.tif").pixels
    psf = pi.psf.from_beads(stack)
    core = np.ptp(np.nonzero(psf > psf.max() / 2), axis=1) + 1
    assert np.all(np.abs(core * [0.3, 0.108, 0.108] - [0.9, 0.38, 0.38]) < [0.31, 0.11, 0.11])
    crop = stack[:, 20:84, 217:281]
    sharp = pi.deblur(crop, psf[:, 12:-12, 12:-12], spacing=(0.3, 0.108, 0.108)).image
    assert np.sum(sharp > sharp.max() / 2) < np.sum(crop > crop.max() / 2) / 2


@pytest.mark.parametrize(
    ("stack", "options", "message"),
    [
        (np.random.default_rng(0).normal(100, 3, (9, 60, 60)), {}, "no beads"),
        (1e3 * spot((9, 60, 60), (4, 1, 30)), {}, "too near"),
        (np.minimum(1e4 * spot((19, 60, 60), (9, 30, 30)), 255), {}, "saturated"),
        (np.zeros((2, 9, 60, 60)), {}, "one channel"),
        (np.zeros((60, 60)), {"diameter": 0.2}, "needs spacing"),
    ],
)
def test_bad_beads_are_named(stack, options, message):
    with pytest.raises(ValueError, match=message):
        pi.psf.from_beads(stack, **options)


@pytest.mark.parametrize(
    "psf",
    [
        pi.psf.box(15),
        pi.psf.disk(9),
        pi.psf.shake(21),
        pi.psf.gaussian(3),
        pi.psf.gaussian(4)[8:-8, 8:-8],
        pi.psf.widefield((21, 21), 0.1, na=1.4, wavelength=520, immersion=1.515),
        pi.psf.widefield((21, 41, 41), (0.3, 0.1, 0.1), na=1.4, wavelength=520, immersion=1.515),
    ],
)
def test_a_psfs_own_tails_are_no_background(psf):
    assert measured.background(psf) == (0, 0)
    assert measured.background(np.pad(psf, 12) + psf.max())[0] == pytest.approx(psf.max())


@pytest.mark.parametrize("size", [40, 41])
@pytest.mark.parametrize("factor", [0.5, 1.3, 2])
def test_resampling_keeps_the_light_and_the_centre(size, factor):
    psf = spot((size, size), size // 2, 4)
    new = measured.resampled(psf, (factor, 1))
    assert new.sum() == pytest.approx(psf.sum())
    assert np.abs(measured.offset(new)).max() < 0.01
    np.testing.assert_allclose(deviations(new), (4 / factor, 4), rtol=0.02)
