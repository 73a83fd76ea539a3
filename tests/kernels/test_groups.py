"""Patch matching and the collaborative filter, against plain NumPy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from apps.simulation.steps import noisy
from padbc_imaging.forward.noise import NoiseProfile
from padbc_imaging.models.learned import matching
from padbc_imaging.models.learned.patch_filter import collaborative_filter
from tests.images import rms, shapes


@pytest.mark.parametrize("shape", [(1, 28, 44), (1, 8, 12), (7, 16, 20)])
def test_matching_finds_the_nearest_patch_of_each_heat(shape):
    volume = np.random.default_rng(0).random(shape, np.float32)
    patches = sliding_window_view(volume, (8, 8), (1, 2))
    heats = matching._offsets(2 if len(volume) == 1 else 3)[1:].reshape(-1, 4, 3)
    search, plane = matching.BlockMatching(volume), len(volume) // 2
    groups = search.groups(plane, 0, search.rows)
    assert len(groups) == (shape[1] // 4 - 1) * (shape[2] // 4 - 1)
    for group in groups:
        distances = np.sum((patches - patches[*group[0]]) ** 2, axis=(-2, -1))
        padded = np.pad(distances, 20, constant_values=np.inf)
        winners = np.sort(padded[*(group[0] + heats + 20).T].min(axis=0))[: len(group) - 1]
        expected = np.r_[0, np.nan_to_num(winners, posinf=0)]  # the patch itself fills up
        np.testing.assert_allclose(distances[*group.T], expected, rtol=3e-4)


@pytest.mark.parametrize("shape", [(1, 21, 30), (3, 5, 9), (2, 3, 13, 10)])
def test_without_noise_the_filter_changes_nothing(shape):
    image = np.random.default_rng(0).random(shape)
    estimate = collaborative_filter(image, 0.0, NoiseProfile.white(len(image)), len(image) == 3)
    np.testing.assert_allclose(estimate, image, atol=1e-5)


def test_the_filter_removes_noise_and_keeps_the_mean():
    clean = shapes(48, 52)[None]
    estimate = collaborative_filter(noisy(clean, 0.1), 0.1, NoiseProfile.white(1), False)
    assert rms(estimate, clean) < 0.04
    assert estimate.mean() == pytest.approx(clean.mean(), abs=5e-3)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("shape", [(1, 8, 8), (1, 40, 300), (2, 8, 8), (5, 44, 240)])
def test_matching_reads_only_its_own_array(monkeypatch, shape, shared):
    def checked(pixels, places, width, start, cells, best):
        assert places.min() + start >= 0
        assert places.max() + start + cells.shape[1] <= len(pixels)

    monkeypatch.setattr(matching, "match", checked)
    search = matching.BlockMatching(np.zeros(shape, np.float32), shared)
    for plane in (0, shape[0] - 1):
        search.groups(plane, 0, search.rows)
