"""A preview is the whole result's own region, and finds the noise and the PSF only once."""

import json
import re
from functools import partial
from importlib.resources import files

import numpy as np
import pytest

import padbc_imaging as pi
from apps.simulation.steps import noisy
from padbc_imaging.effects.blur import effect as blur
from padbc_imaging.io import Picture, Series
from padbc_imaging.io.formats import READ_EXTENSIONS
from padbc_imaging.pictures.previewing import Previewer
from padbc_imaging.restore import pipeline
from tests.images import camera, rms

CLEAN = camera(220, 260).astype(np.float32)
VIEW = np.s_[91:150, 101:170]


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a: calls.append(a) or function(*a))
    return calls


@pytest.mark.parametrize(
    ("task", "options"),
    [("denoise", {}), ("denoise", {"model": "tv"}), ("deblur", {"psf": "disk:2"}), ("deblur", {})],
)
def test_it_matches_the_whole(monkeypatch, task, options):
    seen = (
        noisy(CLEAN, 0.08)
        if task == "denoise"
        else pi.degrade(CLEAN, psf="disk:2", sigma=0.005, seed=0)
    )
    picture = Picture((Series(seen, "YX"),))
    wholes = [pi.restore_picture(picture, task, strength=s, **options).picture for s in (0.7, 1.5)]
    readings, searches = (
        counted(monkeypatch, pipeline, "surveyed"),
        counted(monkeypatch, blur, "find_psf"),
    )
    previewer = Previewer(picture, task, **options)
    change = rms(wholes[0].pixels[VIEW], wholes[1].pixels[VIEW])
    for strength, whole in zip((0.7, 1.5), wholes, strict=True):
        assert rms(previewer(VIEW, strength=strength)[0], whole.pixels[VIEW]) < 0.15 * change
    assert (len(readings), len(searches)) == (1, task == "deblur" and not options)


def test_a_warm_start_saves_iterations():
    counts = []
    previewer = partial(
        Previewer(Picture((Series(noisy(CLEAN, 0.08), "YX"),)), "denoise", model="tv"), VIEW
    )
    for strength in (1, 1.05):
        previewer(strength=strength, callback=(steps := []).append)
        counts.append(len(steps))
    assert counts[1] < 0.7 * counts[0]


def test_the_view_keeps_the_pictures_order_of_axes():
    pixels = noisy(np.random.default_rng(0).random((20, 2, 6, 24)), 0.1)
    picture, view = Picture((Series(pixels, "YCZX"),)), np.s_[2:9, 1:2, 3:4, 5:20]
    whole = pi.restore_picture(picture, model="tv").picture.pixels
    np.testing.assert_allclose(
        Previewer(picture, "denoise", model="tv")(view)[0], whole[view], atol=2e-3
    )


def test_the_plugin_offers_every_extension():
    manifest = (files("padbc_imaging.plugin") / "napari.yaml").read_text()
    patterns = json.loads(re.search(r"filename_patterns:\s*(\[.*\])", manifest, re.DOTALL)[1])
    assert patterns == [f"*{extension}" for extension in READ_EXTENSIONS]


def test_a_films_frame_is_previewed_with_its_neighbours():
    truth = np.kron(np.random.default_rng(0).random((20, 20)), np.ones((3, 3)))
    frames = np.float32(np.random.default_rng(1).normal(truth, 0.1, (16, 60, 60)))
    view = np.s_[9:10, 20:50, 4:40]
    film, alone = (
        Previewer(pi.io.Picture((pi.io.Series(frames, axes),)), "denoise")(view)[0]
        for axes in ("TYX", "CYX")
    )
    assert film.shape == (1, 30, 36)
    assert np.std(film - truth[view[1:]]) < 0.6 * np.std(alone - truth[view[1:]])
