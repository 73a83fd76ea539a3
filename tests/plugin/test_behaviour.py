"""The widget among other layers, in a window that changes, and with files."""

import threading

import numpy as np
import pytest
from PIL import Image

import padbc_imaging as pi
from apps.simulation.steps import blurred, noisy
from padbc_imaging.effects.blur import support
from padbc_imaging.io import Channel, Metadata, Picture, Series
from padbc_imaging.restore.dispatch import perform
from tests.images import astronaut, camera, rms

GREY = noisy(camera(64, 64), 0.08).astype(np.float32)


def choose(*pairs):
    for box, value in pairs:
        box.setCurrentIndex([box.itemData(n) for n in range(box.count())].index(value))


def canvas(viewer, settle):
    """What is drawn, with all of the layers in view."""
    settle()
    viewer.reset_view()
    return viewer.screenshot(canvas_only=True, flash=False)


@pytest.fixture
def held(monkeypatch):
    """Denoising waits until this event is set."""
    event = threading.Event()

    def slow(task, arguments):
        event.wait(60)
        return perform(task, arguments)

    monkeypatch.setattr("padbc_imaging.pictures.parts.perform", slow)
    yield event
    event.set()


def test_the_selected_layer_is_the_one_that_is_previewed(viewer, widget, settle):
    first, second = viewer.add_image(GREY), viewer.add_image(1 - GREY)
    canvas(viewer, settle)
    widget.live.setChecked(True)
    settle()
    assert list(viewer.layers) == [first, second, widget.preview]
    assert rms(widget.preview.data, second.data) < 0.1
    viewer.layers.selection.active = first
    settle()
    assert list(viewer.layers) == [first, widget.preview, second]
    assert rms(widget.preview.data, first.data) < 0.1


def test_the_preview_hides_no_channel_and_no_label(viewer, widget, settle):
    red, green = (viewer.add_image(GREY, colormap=c, blending="additive") for c in ("red", "green"))
    labels = viewer.add_labels(np.zeros(GREY.shape, np.uint8))
    before = canvas(viewer, settle)[..., :2].mean(axis=(0, 1))
    widget.live.setChecked(True)
    settle()
    assert list(viewer.layers) == [red, green, widget.preview, labels]
    assert viewer.layers.selection.active is labels
    after = canvas(viewer, settle)[..., :2].mean(axis=(0, 1))
    np.testing.assert_allclose(after, before, rtol=0.05)
    widget.live.setChecked(False)
    assert green.opacity == 1


def test_all_layers_may_be_deleted_at_once(viewer, widget, settle):
    viewer.add_image(GREY)
    widget.live.setChecked(True)
    settle()
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    settle()
    assert not viewer.layers


def test_floating_the_dock_does_not_cancel(viewer, widget, settle, held):
    viewer.add_image(GREY)
    widget.apply.click()
    widget.parent().setFloating(True)
    settle(lambda: not widget._hidden.isActive())
    held.set()
    settle()
    assert len(viewer.layers) == 2


def test_a_worker_that_is_deleted_in_mid_run_ends_quietly(viewer, held, caplog):
    from qtpy.QtCore import QCoreApplication, QEvent, QObject

    from padbc_imaging.plugin.worker import Worker

    parent = QObject()
    worker = Worker(parent)
    worker.submit(
        lambda callback: pi.restore_picture(Picture((Series(GREY, "YX"),)), callback=callback),
        print,
    )
    parent.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    held.set()
    worker._pool.shutdown()
    assert not caplog.records


def test_a_search_shows_its_status_and_its_psf_and_can_be_cancelled(viewer, widget, settle):
    seen = noisy(blurred(camera(270, 270), pi.psf.shake(15, 1))[0], 0.005)
    viewer.add_image(np.uint8(255 * seen.clip(0, 1)))
    choose((widget.form.task, "deblur"))
    widget.live.setChecked(True)
    settle(lambda: "Searching" in widget.message.text())
    widget.cancel.click()
    settle()
    assert (widget.message.text(), widget.preview) == ("Cancelled.", None)
    widget.apply.click()
    settle()
    assert "confidence" in widget.message.text()
    assert widget.psf.isVisible()
    assert viewer.layers[-1].dtype == np.uint8


def test_a_point_picks_a_streak(viewer, widget, settle):
    scene, psf = 0.05 * camera(160, 160), pi.psf.shake(17, 3)
    scene[80, 90] = 12
    seen, _ = blurred(scene, psf)
    viewer.add_image(noisy(seen, 0.001), translate=(5, -7))
    choose((widget.form.task, "deblur"), (widget.form.blur, "streak"))
    widget.apply.click()
    assert "add a Points layer" in widget.message.text()
    viewer.add_points([np.add(np.unravel_index(seen.argmax(), seen.shape), (5, -7))])
    widget.live.setChecked(True)
    settle()
    assert support.similarity(widget._previewer().outcome.psf, psf) > 0.9


def test_the_microscopes_fields(viewer, widget, settle):
    stack = np.random.default_rng(0).poisson(200 * camera(24, 24), (5, 24, 24)).astype("u2")
    viewer.add_image(stack, axis_labels=tuple("IYX"))
    form = widget.form
    choose((form.task, "deblur"), (form.blur, "widefield"))
    typed = {"na": "1,45", "immersion": "oil", "wavelength": "520", "sample": "1.38", "depth": "2"}
    for name, text in typed.items():
        form.optics[name].setText(text)
    form.voxel.setText("0.3, 0.1, 0.1")
    widget.apply.click()
    settle()
    result = viewer.layers[-1]
    assert result.metadata["padbc axes"] == "ZYX"
    assert result.metadata["parameters"]["optics"].items() >= {"na": 1.45, "depth": 2}.items()
    np.testing.assert_allclose(result.scale, (0.3, 0.1, 0.1))


def test_a_description_serves_as_the_psf(viewer, widget, settle):
    viewer.add_image(stack := np.stack([GREY[:24, :24]] * 6), axis_labels=tuple("IYX"))
    choose((widget.form.task, "deblur"), (widget.form.blur, "written"))
    widget.form.written.setText("gaussian:1,1,1")
    widget.apply.click()
    assert widget.form.axes.text() == "ZYX"
    settle()
    assert rms(viewer.layers[-1].data, pi.deblur(stack, "gaussian:1,1,1").image) < 0.01


def test_stripes(viewer, widget, settle):
    scene = noisy(camera(128, 128), 0.01)
    viewer.add_image(striped := scene + np.random.default_rng(0).normal(0, 0.05, 128))
    choose((widget.form.task, "destripe"))
    canvas(viewer, settle)
    widget.live.setChecked(True)
    settle()
    assert rms(widget.preview.data, pi.destripe(striped).image) < 1e-6
    assert "Vertical stripes" in widget.message.text()


def test_a_saved_photograph_keeps_its_metadata(viewer, widget, settle, tmp_path):
    tags = Image.Exif()
    tags[274], tags[271] = 6, "Maker"
    pixels = np.uint8(255 * noisy(astronaut(96)[:48], 0.06).clip(0, 1))
    Image.fromarray(pixels).save(source := tmp_path / "a.png", exif=tags, dpi=(300, 300))
    viewer.open(source, plugin="padbc-imaging")
    widget.apply.click()
    settle()
    viewer.layers.save(str(tmp_path / "b.png"), selected=True, plugin="padbc-imaging")
    with Image.open(tmp_path / "b.png") as saved:
        assert (dict(saved.getexif()), round(saved.info["dpi"][0])) == (dict(tags), 300)
        assert rms(np.float32(saved), pi.restore_picture(source).picture.pixels) < 3


def test_saved_channels_keep_their_depth_and_voxel(viewer, widget, settle, tmp_path):
    pixels = np.random.default_rng(0).poisson(200 * camera(24, 24), (2, 5, 24, 24)).astype("u2")
    metadata = Metadata(channels=(Channel("a", 450), Channel("b", 670)))
    series = Series(
        pixels, "CZYX", spacing={"Z": 0.3, "Y": 0.1, "X": 0.1}, unit="µm", metadata=metadata
    )
    pi.io.write(source := tmp_path / "a.ome.tif", Picture((series,)))
    first, _ = viewer.open(source, plugin="padbc-imaging")
    choose((widget.form.task, "deblur"), (widget.form.blur, "written"))
    widget.form.written.setText("gaussian:1,1,1")
    widget.apply.click()
    settle()
    viewer.layers.selection = [first, result := viewer.layers[-1]]
    viewer.layers.save(str(tmp_path / "b.ome.tif"), selected=True, plugin="padbc-imaging")
    (saved,) = pi.io.read(tmp_path / "b.ome.tif").series
    assert (saved.pixels.dtype, saved.axes, saved.metadata.channels) == (
        "u2",
        "CZYX",
        metadata.channels,
    )
    assert saved.spacing == pytest.approx(series.spacing)
    np.testing.assert_array_equal(saved.pixels, [pixels[0], np.rint(result.data)])


def test_a_layer_may_be_added_just_as_the_preview_goes(viewer, widget, settle):
    pixels = np.random.default_rng(0).integers(255, size=(300, 300, 3), dtype=np.uint8)
    first = viewer.add_image(pixels[..., 0])
    viewer.screenshot(canvas_only=True, flash=False)
    widget.live.setChecked(True)
    settle()
    widget.form.strength.setValue(0.6)
    settle()
    widget.live.setChecked(False)
    first.visible = False
    viewer.add_image(pixels * np.uint8([0, 1, 0]))
    settle()
    drawn = viewer.screenshot(canvas_only=True, flash=False)
    red, green, _ = drawn[..., :3].mean(axis=(0, 1))
    assert green > red + 20
