"""Deblurring where the forward model does not hold as it is stated."""

import multiprocessing
import warnings

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, signal

import padbc_imaging as pi
from apps.benchmarks.common import psnr
from apps.simulation import Blur, Camera
from apps.simulation.blurs import thinned
from apps.simulation.steps import blurred, noisy
from padbc_imaging.effects.blur import support
from padbc_imaging.io import Metadata, Picture, Series
from padbc_imaging.networks import Network, tiler
from tests import needs
from tests.images import astronaut, camera, rms

pytestmark = pytest.mark.usefixtures("_warnings_are_errors")

PSF = np.pad(pi.psf.shake(15, 4), 2)


def shot(blur, side=200):
    return Camera(photons=8000, quality=92).shoot(np.random.default_rng(0), astronaut(side), blur)


def test_a_sharp_subject_stays_and_its_ground_is_deblurred():
    warnings.filterwarnings("ignore", "the PSF")
    panned = shot(Blur(pi.psf.motion(13, 0), subject=0.45), 256)
    seen = panned.seen / 255
    result = pi.deblur(panned.seen, panned.psf, channel_axis=-1, encoding="srgb").image / 255
    ground = ndimage.distance_transform_edt(~panned.subject) > 30
    assert rms((result - seen)[panned.subject]) < 0.01
    assert psnr(result[ground], panned.truth[ground]) > psnr(seen[ground], panned.truth[ground]) + 3


@pytest.mark.parametrize("fault", [(0.08, 1.25), (0.05, 0.7, 0.7)])
def test_a_psf_that_is_too_thin_or_too_wide_still_helps(fault):
    warnings.filterwarnings("ignore", "the PSF")
    shaken = shot(Blur(PSF))
    result = pi.deblur(shaken.seen, thinned(PSF, *fault), channel_axis=-1).image / 255
    assert psnr(result, shaken.truth) > psnr(shaken.seen / 255, shaken.truth) + 3.5


def test_striped_cloth_is_not_taken_for_a_sharp_subject():
    warnings.filterwarnings("ignore", "the PSF")
    y, x = np.mgrid[:160, :160]
    cloth = 0.5 + 0.25 * np.sin(1.2 * x + 0.5 * y + 2 * np.sin(y / 25))
    seen, truth = blurred(np.where(abs(x - 80) < 35, cloth, camera(160, 160)), PSF)
    result, inner = pi.deblur(noisy(seen, 0.01), PSF).image, np.s_[10:-10, 45:-45]
    assert rms(result[inner], truth[inner]) < 0.25 * rms(seen[inner], truth[inner])


def test_stars_come_back_as_points_with_no_rings():
    random, stars = np.random.default_rng(1), np.zeros((128, 128))
    stars[*random.integers(8, 120, (2, 20))] = np.geomspace(300, 3e5, 20)
    glow = ndimage.gaussian_filter(stars, 1.4)
    frame = np.float32(random.poisson(400 + glow))
    result = pi.deblur(frame, "gaussian:1.4").image
    assert rms(result[glow < 0.5] - 400) < rms(frame[glow < 0.5] - 400)
    assert np.count_nonzero(result[glow < 0.5] > 500) <= 5
    assert result.max() > 3 * frame.max()


def _outputs(rows=400):
    planes = np.random.default_rng(0).random((1, 14, rows, 72), np.float32) + 0.1
    return tiler.in_tiles(Network("model_error"), [planes], np.zeros((1, 12), np.float32), 5)


@needs.posix
def test_the_network_gives_the_same_in_pieces_and_in_a_forked_process(monkeypatch):
    pieces = _outputs()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(_outputs).get(60), pieces)
    monkeypatch.setattr(tiler, "_cuts", lambda length, *_: [slice(0, length)])
    np.testing.assert_allclose(_outputs(), pieces, rtol=0.02, atol=1e-3)


@pytest.fixture(scope="module")
def stack():
    z, y, x = np.mgrid[:16, :56, :56]
    truth = 1500.0 * ((3 * (z - 8)) ** 2 + (y - 22) ** 2 + (x - 30) ** 2 < 64)
    psf = pi.psf.widefield((31, 63, 63), (0.3, 0.1, 0.1), na=1.4, wavelength=520, immersion=1.515)
    return signal.fftconvolve(truth, psf, "same").clip(0) + 20, psf


def deconvolved(light, psf):
    counts = Series(np.uint16(100 + np.random.default_rng(0).poisson(light)), "ZYX")
    result = pi.restore_picture(Picture((counts,)), "deblur", psf=psf, dtype="float32")
    return result.picture.pixels - 100, " ".join(result.notices)


@pytest.mark.parametrize("rate", [0.965, 1.035])
def test_bleaching_is_allowed_for_and_kept(stack, rate):
    (light, psf), fading = stack, rate ** (np.arange(16.0) - 7.5)[:, None, None]
    (steady, quiet), (faded, said) = deconvolved(light, psf), deconvolved(light * fading, psf)
    assert "bleaching" in said
    assert "bleaching" not in quiet
    medians = [np.median(a, axis=(1, 2)) for a in (faded, steady * fading)]
    np.testing.assert_allclose(*medians, atol=12)


def test_a_blank_plane_is_filled_in(stack):
    light, psf = stack
    dropped = light * (np.arange(16) != 6)[:, None, None]
    (whole, quiet), (filled, said) = deconvolved(light, psf), deconvolved(dropped, psf)
    assert "no light reached plane 7" in said
    assert "no light" not in quiet
    assert rms(filled, whole) < 0.25 * whole.std()


def night():
    scene = 0.05 * camera(160, 200)
    scene[60, 130] = 12
    seen, truth = blurred(scene, PSF)
    return noisy(seen, 0.001), truth, np.unravel_index(seen.argmax(), seen.shape)


def test_a_streak_gives_the_psf_in_the_picture_as_displayed():
    seen, _, (row, column) = night()
    assert support.similarity(pi.deblur(seen, f"streak:{column},{row}").psf, PSF) > 0.93
    tags = Image.Exif()
    tags[274] = 6
    turned = Picture((Series(seen, "YX", metadata=Metadata(exif=tags.tobytes()[6:])),))
    result = pi.restore_picture(turned, "deblur", psf=f"streak:{len(seen) - 1 - row},{column}")
    assert support.similarity(result.hardest.psf, np.rot90(PSF, -1)) > 0.93


@pytest.mark.parametrize(
    ("psf", "error"), [("streak:9", "as streak:X,Y"), ("streak:900,9", "outside the image")]
)
def test_a_wrong_streak(psf, error):
    with pytest.raises(ValueError, match=error):
        pi.deblur(night()[0], psf)
