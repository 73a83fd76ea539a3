"""The library's call on a whole picture gives what the command writes."""

import threading

import numpy as np
import pytest
from PIL import Image

import padbc_imaging as pi
from tests.cli.command import noisy, padbc, save, scene


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exif = Image.Exif()
    exif[274] = 6
    save("turned.png", noisy(scene()), exif=exif)
    save("mask.png", np.uint8(255) * (scene().T > 150))
    beads = np.zeros((6, 20, 24))
    beads[3, 10, 12] = 2e6
    pi.io.write("stack.tif", np.uint16(pi.degrade(beads, psf="gaussian:1,1.5,1.5", gain=1, seed=0)))


@pytest.mark.parametrize(
    ("name", "task", "options"),
    [
        ("turned.png", "denoise", {"model": "wavelet-tv:frame=db2,adaptive=false"}),
        ("turned.png", "deblur", {"psf": "motion:5,20"}),
        ("turned.png", "inpaint", {"mask": "mask.png", "model": "tv"}),
        ("stack.tif", "deblur", {"psf": "gaussian:1,1.5,1.5", "model": "tv"}),
    ],
)
def test_a_script_gets_the_commands_pixels_and_notices(name, task, options):
    flags = " ".join(f"--{key} {value}" for key, value in options.items())
    (record,) = padbc(f"{task} {name} {flags} -o out.tif --json").records
    result = pi.restore_picture(name, task, **options)
    np.testing.assert_array_equal(result.picture.pixels, pi.io.read("out.tif").pixels)
    assert set(result.notices) <= set(record["notices"])
    assert any("float32" in notice for notice in result.notices) == (name == "stack.tif")
    assert (record["iterations"], record["stop"]) == (result.hardest.iterations, "converged")


def test_a_stack_stays_non_negative_unless_told_otherwise():
    options = {"psf": "gaussian:1,1.5,1.5", "model": "tv", "max_iter": 20, "tol": 0}
    least = []
    for bounds in None, (None, None):
        note = lambda part, outcome: least.append(outcome.image.min())  # noqa: E731
        pi.restore_picture("stack.tif", "deblur", bounds=bounds, on_part=note, **options)
    assert least[1] < 0 <= least[0]


def test_a_mask_may_be_an_array_that_lies_as_the_pixels_do():
    picture = pi.io.read("turned.png")
    mask = scene() > 150
    filled = pi.restore_picture(picture, "inpaint", mask=mask, model="tv").picture.pixels
    np.testing.assert_array_equal(filled[~mask], picture.pixels[~mask])
    assert filled[mask].mean() < 120


def test_progress_counts_over_all_parts_and_one_stop_ends_them_all():
    pages = pi.io.Picture((pi.io.Series(np.stack([noisy(scene())] * 3), "TYX"),))
    fractions = []
    pi.restore_picture(pages, model="tv", callback=lambda status: fractions.append(status.fraction))
    assert fractions == sorted(fractions)
    assert (fractions[0] < 1 / 3, fractions[-1]) == (True, 1)
    stopped = pi.restore_picture(pages, model="tv", callback=lambda status: True)
    assert [part.stop for part in stopped.parts] == [pi.StopReason.CALLBACK] * 3


@pytest.mark.filterwarnings("error")
def test_each_thread_gets_its_own_notices():
    results, meeting = {}, threading.Barrier(2, timeout=60)

    def run(count):
        wait = lambda status: status.iteration == 1 and meeting.wait() < 0  # noqa: E731
        results[count] = pi.restore_picture("turned.png", model="tv", max_iter=count, callback=wait)

    workers = [threading.Thread(target=run, args=(count,)) for count in (2, 3)]
    for step in (threading.Thread.start, threading.Thread.join):
        for worker in workers:
            step(worker)
    for count in 2, 3:
        (notice,) = results[count].notices
        assert f"max_iter={count}" in notice


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"task": "sharpen"}, "task must be"),
        ({"psf": "box:3"}, "deblur"),
        ({"mask": np.zeros(5, bool)}, "shape"),
        ({"model": "tv:smooth=1"}, "isotropic"),
        ({"model": "wavelet-tv:adaptive=maybe"}, "true or false"),
        ({"model": "wavelet-tv:levels=2.5"}, "whole number"),
        ({"model": "wavelet-tv:frame=4"}, "frame must be"),
        ({"model": "tgv:ratio=big"}, "positive number"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        pi.restore_picture("turned.png", **options)
