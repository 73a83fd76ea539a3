"""Microscopes' PSFs, against psfmodels, Airy's formula and the PSF Generator."""

import numpy as np
import pytest
from scipy.special import j1

import padbc_imaging as pi

OIL = {"na": 1.4, "wavelength": 520, "immersion": 1.515}


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def reference(planes, step, na, immersion, sample, depth=0.0):
    indices = {"ni": immersion, "ni0": immersion, "ns": sample}
    return pytest.importorskip("psfmodels").make_psf(
        planes, 31, dxy=step, pz=depth, NA=na, wvl=0.52, **indices
    )


@pytest.mark.parametrize(
    ("na", "immersion", "sample", "step"),
    [
        (1.4, 1.515, 1.515, 0.065),
        (1.4, 1.515, 1.33, 0.065),
        (1.2, 1.33, 1.33, 0.08),
        (0.75, 1, 1, 0.15),
    ],
)
def test_widefield_matches_psfmodels(na, immersion, sample, step):
    optics = {"na": na, "immersion": immersion, "sample": sample}
    ours = pi.psf.widefield((21, 31, 31), (0.2, step, step), wavelength=520, **optics)
    assert correlation(ours, reference(0.2 * np.arange(-10, 11), step, **optics)) > 0.999
    assert ours.sum() == pytest.approx(1)


@pytest.mark.parametrize(("na", "immersion", "sample"), [(1.3, 1.515, 1.4), (0.75, 1.0, 1.33)])
def test_depth_aberrates_it_as_in_psfmodels(na, immersion, sample):
    optics = {"na": na, "immersion": immersion, "sample": sample, "depth": 10.0}
    places = np.arange(5, 20, 0.05)
    focus = places[reference(places, 0.02, **optics)[:, 15, 15].argmax()]
    theirs = reference(focus + 0.2 * np.arange(-15, 16), 0.08, **optics)
    ours = pi.psf.widefield((31, 31, 31), (0.2, 0.08, 0.08), wavelength=520, **optics)
    assert correlation(ours, theirs) > 0.995
    assert correlation(ours, theirs) > correlation(ours[::-1], theirs)


def test_confocal_matches_psfmodels():
    ours = pi.psf.confocal((15, 31, 31), (0.1, 0.04, 0.04), excitation=488, **OIL)
    indices = dict.fromkeys(("ns", "ni", "ni0"), 1.515)
    theirs = pytest.importorskip("psfmodels").confocal_psf(
        15, 31, dxy=0.04, dz=0.1, NA=1.4, ex_wvl=0.488, em_wvl=0.52, **indices
    )
    assert correlation(ours, theirs) > 0.999


def test_a_small_aperture_gives_airys_pattern_on_any_grid():
    psf = pi.psf.widefield((40, 61), (0.3, 0.2), na=0.1, wavelength=500, immersion=1)
    y, x = np.ogrid[-20:20, -30:31]
    v = 2 * np.pi * 0.1 / 0.5 * np.hypot(0.3 * y, 0.2 * x) + 1e-9
    assert correlation(psf, (j1(v) / v) ** 2) > 0.9999


def test_it_agrees_with_the_psf_generator(data):
    """That file's centre lies between its voxels, and it leaves out polarisation."""
    theirs = pi.io.read(data / "instruments/gibson-lanni.tif").pixels
    fine = pi.psf.widefield(
        (17, 33, 33), (0.125, 0.05, 0.05), na=1.4, wavelength=610, immersion=1.5
    )
    assert correlation(fine[1::2, 1::2, 1::2], theirs) > 0.98


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"na": 1.6}, "under the immersion"),
        ({"wavelength": 0.52}, "in nm"),
        ({"immersion": "oil"}, "refractive index"),
        ({"depth": -1}, "depth"),
        ({"spacing": (1e-7, 1e-7)}, "in µm"),
        ({"spacing": (0.1, 0.1, 0.1)}, "2 sizes"),
        ({"shape": (9.5, 9)}, "shape"),
        ({"shape": (999, 999), "spacing": 100}, "too many wavelengths"),
    ],
)
def test_bad_optics_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        pi.psf.widefield(**{"shape": (9, 9), "spacing": 0.1} | OIL | change)
