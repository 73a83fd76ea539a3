"""What a layer cannot show comes back when it is saved, or a notice names it."""

import numpy as np
import pytest
import tifffile
from PIL import Image

import padbc_imaging as pi

PIXELS = np.random.default_rng(0).integers(256, size=(20, 24, 4), dtype=np.uint8)


@pytest.fixture
def resave(_napari, tmp_path, monkeypatch):
    """A function that opens a file, edits its layer, and gives the saved series and the notices."""
    from padbc_imaging.plugin import reader, writer

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(writer, "show_info", (said := []).append)

    def run(name, **edits):
        ((data, settings, _),) = reader.read_layers(name)
        layer = _napari.layers.Image(data, **settings)
        for attribute, value in edits.items():
            setattr(layer, attribute, value)
        writer.write_layers(f"saved-{name}", [layer.as_layer_data_tuple()])
        return pi.io.read(f"saved-{name}").series[0], " ".join(said)

    return run


@pytest.mark.parametrize("name", ["a.ome.tif", "a.tif", "a.ome.zarr"])
@pytest.mark.parametrize("scale", [(2, 0.7, 0.7), (0.3, 0.1, 0.1)])
def test_the_scale_is_saved(resave, name, scale):
    stack = np.moveaxis(PIXELS, -1, 0)[:2]
    if name == "a.tif":
        sizes = {"axes": "ZYX", "spacing": 0.3, "unit": "um"}
        tifffile.imwrite(name, stack, imagej=True, resolution=(10, 10), metadata=sizes)
    else:
        series = pi.io.Series(stack, "ZYX", spacing={"Z": 0.3, "Y": 0.1, "X": 0.1}, unit="µm")
        pi.io.write(name, pi.io.Picture((series,)))
    saved, _ = resave(name, scale=scale)
    assert [saved.spacing[axis] for axis in "ZYX"] == pytest.approx(scale)


def test_the_alpha_of_a_grey_picture_is_saved(resave):
    Image.fromarray(PIXELS[..., :2]).save("a.png")
    saved, _ = resave("a.png", data=np.float32(PIXELS[..., 2]))
    np.testing.assert_array_equal(saved.pixels, PIXELS[..., [2, 1]])
    pi.io.write("b.png", pi.io.read("a.png"))
    assert "transparency" in resave("b.png", data=PIXELS[:9, :, 0])[1]


def test_a_transparent_colour_is_saved(resave):
    Image.fromarray(PIXELS[..., :3]).save("a.png", transparency=tuple(PIXELS[0, 0, :3].tolist()))
    resave("a.png", data=PIXELS[..., 1:].copy())
    assert np.argwhere(
        np.array(Image.open("saved-a.png").convert("RGBA"))[..., 3] == 0
    ).tolist() == [[0, 0]]


def test_cmyk_is_kept_unless_it_was_edited_as_rgb(resave):
    tifffile.imwrite("a.tif", PIXELS, photometric="separated")
    saved, said = resave("a.tif")
    assert (saved.colour, saved.pixels.tolist(), said) == ("cmyk", PIXELS.tolist(), "")
    assert "CMYK" in resave("a.tif", data=PIXELS[..., :3].copy())[1]
