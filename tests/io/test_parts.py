"""What a restoration is handed, and what becomes of its result."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from scipy.ndimage import convolve

from padbc_imaging import io
from tests.io.samples import exif, make, noise, ramp


def picture_of(pixels: np.ndarray, axes: str = "YX", **fields: object) -> io.Picture:
    return io.Picture((io.Series(pixels, axes, **fields),))


def only_part(picture: io.Picture) -> io.Part:
    (part,) = picture.parts()
    return part


def filled_with(value: float, picture: io.Picture, **options: object) -> io.Picture:
    return picture.map(lambda part: np.full(part.image.shape, value, np.float32), **options)


@pytest.mark.parametrize(
    ("name", "axes", "count", "shape", "rgb", "spacing"),
    [
        ("planar.tif", None, 1, (7, 9, 3), True, None),
        ("planar.tif", "zyx", 1, (3, 7, 9), False, None),
        ("three-planes.tif", None, 3, (7, 9), False, None),
        ("three-planes.tif", "SYX", 1, (7, 9, 3), True, None),
        ("page-by-page.tif", None, 4, (7, 9), False, None),
        ("page-by-page.tif", "ZYX", 1, (4, 7, 9), False, None),
        ("imagej.tif", None, 4, (3, 7, 9), False, (4, 1, 1)),
        ("stack.ome.tif", None, 2, (5, 7, 9), False, (4, 1, 1)),
        ("series.ome.tif", None, 3, (7, 9), False, None),
        ("cmyk.tif", None, 1, (7, 9, 4), False, None),
        ("bands.tif", None, 1, (7, 9, 5), False, None),
        ("palette.tif", None, 1, (7, 9, 3), True, None),
        ("grey-alpha16.png", None, 1, (7, 9), False, None),
        ("animation.gif", None, 3, (8, 9, 3), True, None),
    ],
)
def test_parts(name, axes, count, shape, rgb, spacing, tmp_path: Path) -> None:
    picture = io.read(make(name, tmp_path), axes=axes)
    parts = list(picture.parts())
    assert len(parts) == len({part.label for part in parts}) == picture.part_count == count
    assert (parts[0].image.shape, parts[0].rgb, parts[0].spacing) == (shape, rgb, spacing)
    io.write(tmp_path / "new.tif", picture)
    with tifffile.TiffFile(tmp_path / "new.tif") as tiff:
        assert sum(page.size for page in tiff.pages) == sum(s.pixels.size for s in picture.series)


def test_only_unnamed_pages_become_a_volume(tmp_path: Path) -> None:
    assert io.read(make("three-planes.tif", tmp_path)).as_volume().axes == "ZYX"
    assert io.read(make("animation.gif", tmp_path)).as_volume().axes == "TYXS"


@pytest.mark.parametrize(
    ("name", "top"), [("bilevel.png", 1), ("12-bit.tif", 4095), ("maxval.pgm", 1000)]
)
def test_results_are_clipped_to_the_depth(name: str, top: int, tmp_path: Path) -> None:
    picture = io.read(make(name, tmp_path))
    assert only_part(picture).full_scale == top
    for value, stored in ((1e9, top), (-3, 0), (0.6, 1)):
        assert (filled_with(value, picture).pixels == stored).all()


def test_a_wider_dtype_keeps_the_fractions() -> None:
    picture = picture_of(noise(4, 4))
    assert (filled_with(10.25, picture, dtype="float32").pixels == 10.25).all()
    assert (filled_with(10.25, picture, dtype="uint16").pixels == round(10.25 * 257)).all()


def test_alpha_and_hidden_colour_stay() -> None:
    pixels = noise(5, 5, 4) | 1
    pixels[0, :, 3] = 0
    picture = picture_of(pixels, "YXS", colour="rgb", alpha=3)
    np.testing.assert_array_equal(only_part(picture).missing, pixels[..., 3] == 0)
    expected = pixels.copy()
    expected[1:, :, :3] = 7
    np.testing.assert_array_equal(filled_with(7, picture).pixels, expected)


def test_premultiplied_colour_is_restored_straight() -> None:
    pixels = np.uint8([[[20, 51], [100, 255]]])
    picture = picture_of(pixels, "YXS", alpha=1, premultiplied=True)
    np.testing.assert_allclose(only_part(picture).image, 100, rtol=1e-6)
    assert filled_with(200, picture).pixels.tolist() == [[[40, 51], [200, 255]]]


def test_no_pixel_becomes_transparent(tmp_path: Path) -> None:
    picture = io.read(make("key.png", tmp_path))
    io.write(tmp_path / "new.png", filled_with(5, picture))
    alpha = imagecodecs.png_decode((tmp_path / "new.png").read_bytes())[..., 1]
    np.testing.assert_array_equal(alpha == 0, picture.pixels == 5)


@pytest.mark.parametrize(
    ("dtype", "nodata"), [("uint8", 0), ("uint8", 255), ("int16", -9999), ("float32", 0.0)]
)
def test_no_pixel_becomes_nodata(dtype: str, nodata: float) -> None:
    picture = picture_of(np.array([[nodata, 7]], dtype), nodata=nodata)
    assert only_part(picture).missing.tolist() == [[True, False]]
    kept, nudged = filled_with(nodata, picture).pixels[0].tolist()
    assert kept == nodata
    assert 0 < abs(nudged - nodata) <= 1


def test_nan_stays_unless_filled() -> None:
    picture = picture_of(np.float32([[np.nan, np.inf, 1]]))
    np.testing.assert_array_equal(filled_with(2, picture).pixels, [[np.nan, np.inf, 2]])
    np.testing.assert_array_equal(filled_with(2, picture, fill=True).pixels, [[2, 2, 2]])


def test_grey_stored_as_rgb_stays_grey() -> None:
    picture = picture_of(noise(4, 5, 1).repeat(3, axis=-1), "YXS", colour="rgb")
    assert only_part(picture).channel_axis is None
    assert (filled_with(9, picture).pixels == np.full((4, 5, 3), 9)).all()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_everything_follows_the_picture_as_displayed(orientation: int, tmp_path: Path) -> None:
    ramp().save(tmp_path / "turned.png", exif=exif(orientation))
    shown = np.asarray(ImageOps.exif_transpose(Image.open(tmp_path / "turned.png")))
    part = only_part(io.read(tmp_path / "turned.png"))
    np.testing.assert_array_equal(part.image, ramp())
    np.testing.assert_allclose(part.preview(), shown / 255, atol=1e-6)

    reference = only_part(picture_of(shown * np.uint16(257), "YXS", colour="rgb"))
    np.testing.assert_allclose(part.as_reference(reference), part.image, atol=1e-3)
    mask = only_part(picture_of((shown[..., 0] > 9).astype(np.uint8)))
    np.testing.assert_array_equal(part.as_mask(mask), part.image[..., 0] > 9)

    psf = noise(2, 3, dtype="float64") / 6
    blurred = convolve(part.image / 1.0, part.as_psf(psf), mode="constant", axes=(0, 1))
    expected = convolve(shown / 255, psf, mode="constant", axes=(0, 1))
    np.testing.assert_allclose(part.preview(blurred), expected, atol=1e-6)


def test_another_size_is_refused() -> None:
    part, other = (only_part(picture_of(noise(4, width))) for width in (5, 6))
    for method in (part.as_mask, part.as_reference):
        with pytest.raises(ValueError, match="6 x 4 pixels and the image 5 x 4"):
            method(other)


def test_strokes_on_a_transparent_layer_are_a_mask() -> None:
    layer = only_part(picture_of(np.uint8([[[0, 0], [0, 255]]]), "YXS", alpha=1))
    assert only_part(picture_of(noise(1, 2))).as_mask(layer).tolist() == [[False, True]]
