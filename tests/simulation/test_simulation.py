"""The simulator is seeded, keeps test material apart, and makes the noise that it is told to."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from apps.simulation import BLURS, CAMERAS, FINE_SCENES, SCENES, Blur, Camera, Library, simulate
from apps.simulation.__main__ import noise_spectrum
from tests.images import astronaut, rms

HELD_OUT = Library.held_out()
KINDS = [
    *((scene, "faint", "none") for scene in SCENES | FINE_SCENES),
    *(("face", camera, "none") for camera in CAMERAS),
    *(("face", "daylight", blur) for blur in BLURS),
]


@pytest.mark.parametrize("kind", KINDS, ids="-".join)
def test_each_kind_follows_its_seed(kind):
    first, again, other = (simulate(HELD_OUT, seed, *kind, side=64) for seed in (1, 1, 2))
    assert first.seen.shape == first.truth.shape == first.outliers.shape
    assert first.seen.shape[:2] == first.subject.shape == (64, 64)
    assert np.isfinite(first.truth).all()
    np.testing.assert_array_equal(first.seen, again.seen)
    assert not np.array_equal(first.seen, other.seen)


def test_training_shares_no_photograph_font_or_seed(tmp_path):
    Image.new("RGB", (99, 99)).save(tmp_path / "one.png")
    training = Library.training(tmp_path)
    assert not {*training.photographs} & {*HELD_OUT.photographs, *HELD_OUT.textures}
    families = [{p.name[:4] for p in library.fonts if p} for library in (training, HELD_OUT)]
    assert not families[0] & families[1]
    stars = (simulate(library, 0, "stars", "clean").seen for library in (training, HELD_OUT))
    assert not np.array_equal(*stars)


def test_photon_read_and_amplifier_noise_add_up():
    camera = Camera(linear=True, photons=200, read=6, excess=0.5, offset=0.1, bits=0)
    shot = camera.shoot(np.random.default_rng(0), np.full((200, 200), 0.25))
    assert shot.seen.mean() == pytest.approx(0.35, rel=0.01)
    assert shot.seen.var() == pytest.approx((50 * 1.5 + 6**2) / 200**2, rel=0.03)


def test_a_mosaic_keeps_colours_and_ties_neighbours_together():
    scene = np.full((128, 128, 3), [0.7, 0.4, 0.2])
    shot = Camera(mosaic=1.0, photons=3000, bits=0).shoot(np.random.default_rng(0), scene)
    np.testing.assert_allclose(shot.truth, scene, atol=1e-4)
    coarse, _, fine = noise_spectrum(shot.seen, shot.truth)[3:]
    assert coarse > 2 * fine


def test_a_subject_stays_sharp_and_a_shake_turns():
    scene, psf = astronaut(120), np.pad(np.ones((1, 15)) / 15, [(7, 7), (0, 0)])
    seen, sharp = Blur(psf, subject=0.6).apply(scene)
    np.testing.assert_allclose(seen[40:66, 43:63], sharp[40:66, 43:63])
    np.testing.assert_allclose(seen[:15], ndimage.convolve(scene, psf[..., None])[7:22, 7:-7])
    change = Blur(psf, turn=30).apply(scene)[0] - Blur(psf).apply(scene)[0]
    assert rms(change[:, :10]) > 5 * rms(change[:, 48:58])


def test_the_cameras_jpegs_have_the_spectrum_of_real_ones(data):
    files = (sorted((data / "camera_noise").glob(f"*_{name}.*")) for name in ("real", "mean"))
    pairs = ([np.array(Image.open(p)) / 255 for p in pair] for pair in zip(*files, strict=True))
    shots = (simulate(HELD_OUT, seed, "photograph", "processed", side=96) for seed in range(30))
    real = np.median([noise_spectrum(*pair) for pair in pairs], axis=0)
    drawn = np.median([noise_spectrum(s.seen / 255, s.truth) for s in shots], axis=0)
    np.testing.assert_allclose(np.log2(drawn / real), 0, atol=0.7)
