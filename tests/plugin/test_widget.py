"""The widget in a viewer, against the library's own results."""

import threading

import numpy as np
import pytest
from PIL import Image

import padbc_imaging as pi
from apps.simulation.steps import noisy
from padbc_imaging.io import Channel, Metadata, Objective, Picture, Series
from padbc_imaging.restore.dispatch import perform
from padbc_imaging.restore.film.film import restore_segment
from tests.images import astronaut, camera, rms

GREY = noisy(camera(200, 240), 0.08).astype(np.float32)
RGB = np.uint8(255 * noisy(astronaut(96), 0.06).clip(0, 1))


def choose(box, value):
    box.setCurrentIndex([box.itemData(n) for n in range(box.count())].index(value))


def test_the_preview_follows_the_view_and_the_slider(viewer, widget, settle):
    viewer.add_image(GREY, scale=(2, 2), translate=(10, -30))
    widget.live.setChecked(True)
    settle()
    viewer.scene.camera.zoom, viewer.scene.camera.center = 6, (250, 200)
    viewer.screenshot(canvas_only=True, flash=False)  # draws
    for strength in (0.5, 1.6):
        widget.form.strength.setValue(strength)
        settle()
        top, left = np.rint((widget.preview.translate - (10, -30)) / 2).astype(int)
        rows, columns = widget.preview.data.shape
        assert 0 < top < 120 < top + rows < 200
        whole = pi.denoise(GREY, strength=strength).image
        assert rms(widget.preview.data, whole[top : top + rows, left : left + columns]) < 1e-3


def test_apply_adds_what_the_library_gives(viewer, widget, settle):
    layer = viewer.add_image(RGB, name="face", scale=(0.5, 0.5), rotate=30, translate=(3, 4))
    widget.live.setChecked(True)
    settle()
    preview = widget.preview.data
    widget.apply.click()
    settle()
    assert [one.name for one in viewer.layers] == ["face", "face denoised"]
    result, expected = viewer.layers[1], pi.denoise(RGB, channel_axis=-1).image
    np.testing.assert_array_equal(result.data, np.rint(expected).clip(0, 255))
    np.testing.assert_array_equal(result.data, preview)
    np.testing.assert_allclose(result.data_to_world((7, 9)), layer.data_to_world((7, 9)))
    assert "fine noise" in widget.message.text()


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_the_preview_takes_planes_as_a_volume_and_time_points_as_a_film(
    viewer, widget, settle, axes
):
    stack = noisy(np.stack([camera(40, 48)] * 6), 0.1).astype(np.float32)
    viewer.add_image(stack, axis_labels=tuple(axes))
    viewer.dims.set_point(0, 4)
    viewer.scene.camera.zoom = 4
    viewer.screenshot(canvas_only=True, flash=False)
    widget.live.setChecked(True)
    settle()
    expected = pi.denoise(stack, time_axis=0 if axes == "TYX" else None).image[4]
    assert widget.preview.translate[0] == 4
    assert rms(widget.preview.data[0], expected) < 1e-3


def test_labels_are_filled_in(viewer, widget, settle):
    image = camera(48, 48).astype(np.float32)
    viewer.add_image(np.where(np.eye(48), 5, image))
    choose(widget.form.task, "inpaint")
    widget.apply.click()
    assert "Error: add a Labels layer" in widget.message.text()
    viewer.add_labels(3 * np.eye(48, dtype=np.uint8))
    widget.apply.click()
    settle()
    assert rms(viewer.layers[-1].data, image) < 0.02


def test_a_layer_serves_as_the_psf(viewer, widget, settle):
    psf, sharp = pi.psf.disk(3), camera(80, 80)
    layer = viewer.add_image(blurred := pi.degrade(sharp, psf=psf, sigma=0.003, seed=0))
    kernel = viewer.add_image(psf)
    form = widget.form
    for box, value in (
        (form.task, "deblur"),
        (form.blur, "layer"),
        (form.image, layer),
        (form.psf, kernel),
    ):
        choose(box, value)
    widget.apply.click()
    settle()
    np.testing.assert_allclose(viewer.layers[-1].data, pi.deblur(blurred, psf).image, atol=1e-4)


def test_a_file_brings_its_voxel_and_its_optics(viewer, widget, settle, tmp_path):
    pixels = np.random.default_rng(0).poisson(200 * camera(24, 24), (2, 5, 24, 24)).astype("u2")
    metadata = Metadata(
        objective=Objective(na=1.4), channels=(Channel("a", 450), Channel("b", 670))
    )
    series = Series(
        pixels, "CZYX", spacing={"Z": 300, "Y": 100, "X": 100}, unit="nm", metadata=metadata
    )
    pi.io.write(path := tmp_path / "cells.ome.tif", Picture((series,)))
    _, second = viewer.open(path, plugin="padbc-imaging")
    np.testing.assert_allclose(second.scale, (0.3, 0.1, 0.1))
    form = widget.form
    for box, value in ((form.image, second), (form.task, "deblur"), (form.blur, "widefield")):
        choose(box, value)
    widget.apply.click()
    settle()
    assert widget.message.text() == "Error: the file does not give immersion; type that in above."
    form.optics["immersion"].setText("oil")
    widget.apply.click()
    settle()
    assert "wavelength=670, immersion=1.515, on voxels of 0.3,0.1,0.1 µm" in widget.message.text()
    command = pi.restore_picture(path, "deblur", psf="widefield:immersion=oil", dtype="float32")
    np.testing.assert_allclose(viewer.layers[-1].data, command.picture.pixels[1], rtol=1e-4)
    np.testing.assert_allclose(viewer.layers[-1].scale, second.scale)


def test_the_reader_turns_a_photograph_upright(viewer, tmp_path):
    tags = Image.Exif()
    tags[274] = 6
    Image.fromarray(RGB[:40]).save(tmp_path / "a.png", exif=tags)
    (layer,) = viewer.open(tmp_path / "a.png", plugin="padbc-imaging")
    np.testing.assert_array_equal(layer.data, np.rot90(RGB[:40], -1))


def test_the_work_is_off_the_gui_thread_and_can_be_cancelled(viewer, widget, settle, monkeypatch):
    clicked, planes = threading.Event(), []

    def slow(task, arguments):
        planes.append(threading.current_thread())
        if len(planes) == 2:
            clicked.wait(60)
        return perform(task, arguments)

    monkeypatch.setattr("padbc_imaging.pictures.parts.perform", slow)
    viewer.add_image(np.stack([GREY] * 4), axis_labels=tuple("IYX"))
    widget.apply.click()
    settle(lambda: widget.progress.value() >= 25)
    widget.cancel.click()
    clicked.set()
    settle()
    assert (len(viewer.layers), len(planes), widget.apply.isEnabled()) == (1, 2, True)
    assert threading.main_thread() not in planes


def test_a_film_is_cancelled_in_the_middle_of_a_segment(viewer, widget, settle, monkeypatch):
    clicked, begun, finished = threading.Event(), [], []

    def slow(*arguments):
        begun.append(threading.current_thread())
        clicked.wait(60)
        finished.append(restore_segment(*arguments))
        return finished[-1]

    monkeypatch.setattr("padbc_imaging.restore.film.film.restore_segment", slow)
    viewer.add_image(noisy(np.stack([camera(64)] * 4), 0.1), axis_labels=tuple("TYX"))
    widget.apply.click()
    settle(lambda: bool(begun))
    widget.cancel.click()
    clicked.set()
    settle()
    assert (len(viewer.layers), len(finished), widget.apply.isEnabled()) == (1, 0, True)
    assert threading.main_thread() not in begun


def test_layers_may_go_while_the_preview_is_on(viewer, widget, settle):
    viewer.add_image(GREY)
    widget.live.setChecked(True)
    settle()
    viewer.layers.pop(0)
    settle()
    assert not viewer.layers
    assert "open an image" in widget.message.text()


def test_a_layers_planes_are_merged(viewer, widget, settle):
    frames = np.float32(np.random.default_rng(0).normal(camera(64), 0.05, (4, 64, 64)))
    viewer.add_image(frames)
    choose(widget.form.task, "merge")
    widget.apply.click()
    settle()
    np.testing.assert_allclose(viewer.layers[-1].data, pi.merge(frames).image, atol=1e-5)


def test_the_residual_can_be_added_as_a_layer(viewer, widget, settle):
    viewer.add_image(GREY, name="grey", scale=(2, 2))
    widget.residual.setChecked(True)
    widget.apply.click()
    settle()
    residual = viewer.layers["grey residual"]
    np.testing.assert_allclose(residual.data, GREY - viewer.layers["grey denoised"].data, atol=1e-6)
    assert tuple(residual.scale) == (2, 2)
