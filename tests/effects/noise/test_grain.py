"""Grain that one reading of a colour picture misses, and a panorama's seam."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import padbc_imaging as pi
from apps.simulation.grains import GRAINS
from tests.images import rms


@pytest.mark.parametrize("kind", GRAINS)
def test_it_goes(kind):
    truth = 0.1 + 0.8 * data.astronaut()[30:286, 120:376] / 255
    seen = np.uint8(np.rint(255 * GRAINS[kind](np.random.default_rng(0), truth).clip(0, 1)))
    result = pi.denoise(seen, channel_axis=-1).image
    assert rms(result / 255, truth) < 0.63 * rms(seen / 255, truth)


@pytest.mark.parametrize(("cropped", "wraps"), [(192, True), (100, False)])
def test_a_full_panorama_gets_no_seam(cropped, wraps):
    random = np.random.default_rng(0)
    sky = 128 + 600 * ndimage.gaussian_filter(random.normal(size=(96, 192)), 15, mode="wrap")
    xmp = (
        '<x GPano:ProjectionType="equirectangular" GPano:FullPanoWidthPixels="192" '
        f'GPano:CroppedAreaImageWidthPixels="{cropped}"/>'
    )
    metadata = pi.io.Metadata(xmp=xmp.encode())
    series = pi.io.Series(np.float32(random.normal(sky, 20)), "YX", metadata=metadata)
    result = pi.restore_picture(pi.io.Picture((series,)), record=False).picture.pixels
    assert (rms(result[:, 0], result[:, -1]) < 2.5 * np.diff(result).std()) == wraps
