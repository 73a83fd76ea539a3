"""What phones and cameras write, and the formats that are refused by name."""

import struct
from pathlib import Path
from xml.etree import ElementTree

import imagecodecs
import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image, ImageOps

import padbc_imaging as pi
from padbc_imaging import io
from padbc_imaging.io.reading import format_of, output_name
from tests.images import astronaut, rms

RGB = np.uint8(255 * astronaut(48, 64))


def tags_of(block):
    tags = Image.Exif()
    tags.load(block)
    return tags


@pytest.mark.parametrize(("name", "dtype"), [("pug.heic", "uint8"), ("cat.hif", "uint16")])
def test_heic_keeps_its_depth_and_exif(data, name, dtype):
    picture = io.read(source := data / "cameras" / name)
    tags = tags_of(picture.metadata.exif)
    assert (picture.pixels.dtype.name, tags.get(274, 1)) == (dtype, 1)
    assert tags[271] in ("Apple", "SONY")
    assert output_name(Path(name), source).suffix == ".png"


def test_a_heic_that_is_cut_off_is_refused(data, tmp_path):
    (tmp_path / "a.heic").write_bytes((data / "cameras/pug.heic").read_bytes()[:200_000])
    with pytest.raises(io.FileError, match="cut off"):
        io.read(tmp_path / "a.heic")


def test_avif_keeps_its_orientation(tmp_path):
    tags = Image.Exif()
    tags[274], tags[271] = 6, "maker"
    Image.fromarray(RGB).save(source := tmp_path / "a.avif", exif=tags, quality=95)
    assert output_name(Path("a.avif"), source).suffix == ".avif"
    io.write(tmp_path / "b.avif", io.read(source))
    shown = ImageOps.exif_transpose(Image.open(tmp_path / "b.avif"))
    assert rms(np.array(shown, float), np.rot90(RGB, -1)) < 6
    assert shown.getexif()[271] == "maker"


def test_a_deep_avif_goes_to_png_with_its_colour_space(tmp_path):
    deep = np.uint16(1023 * astronaut(48, 64))
    encoded = imagecodecs.avif_encode(deep, 100, bitspersample=10, primaries=9, transfer=16)
    (source := tmp_path / "a.avif").write_bytes(encoded)
    io.write(target := output_name(source, source), io.read(source))
    assert rms(imagecodecs.png_decode(target.read_bytes()) / 65535, deep / 1023) < 1e-3
    assert b"cICP\x09\x10" in target.read_bytes()


def write_dng(path, noise=True):
    """A grey ramp under a reddish light, with photon noise, from a camera on its side."""
    light = np.tile(np.geomspace(300, 12000, 192), (128, 1))
    mosaic = (
        light * np.tile([[1.0, 1.0], [1.0, 0.5]], (64, 96)) * np.tile([[1.25, 1], [1, 1]], (64, 96))
    )
    identity = [n for value in np.eye(3, dtype=int).ravel().tolist() for n in (value, 1)]
    tags = [(50706, 1, 4, (1, 4, 0, 0)), (33421, 3, 2, (2, 2)), (33422, 1, 4, (0, 1, 1, 2))]
    tags += [(50721, 10, 9, identity), (50728, 5, 3, (5, 4, 1, 1, 1, 2)), (50717, 3, 1, 16383)]
    tags += [(274, 3, 1, 6), (271, 2, 0, "maker"), (50708, 2, 0, "model")]
    counts = np.uint16(8 * np.random.default_rng(0).poisson(mosaic / 8) if noise else mosaic)
    tifffile.imwrite(path, counts, photometric="CFA", extratags=tags, metadata=None, subfiletype=0)


def test_raw_is_developed_upright_and_denoised(tmp_path):
    write_dng(source := tmp_path / "a.dng")
    before, after = io.read(source), pi.restore_picture(source).picture
    assert (after.pixels.shape, after.pixels.dtype.name) == ((192, 128, 3), "uint16")
    assert (tags_of(after.metadata.exif)[274], tags_of(after.metadata.exif)[271]) == (1, "maker")
    rows = [picture.pixels[10:-30, 8:-8].astype(float) for picture in (before, after)]
    assert rows[1].std(axis=1).mean() < rows[0].std(axis=1).mean() / 2
    write_dng(clean := tmp_path / "clean.dng", noise=False)  # peaks of noise darken a development
    truth = io.read(clean).pixels[10:-30, 8:-8].mean()
    np.testing.assert_allclose(rows[1].mean(axis=(0, 1)), truth, rtol=0.03)


def test_a_real_raw_file_has_libraws_colours(data):
    source = data / "cameras/colorchart.dng"
    with rawpy.imread(str(source)) as file:
        theirs = file.postprocess(use_camera_wb=True, gamma=(2.4, 12.92), auto_bright_thr=1e-3)
    assert rms(io.read(source).pixels / 257, theirs) < 1


@pytest.mark.parametrize("name", ["a.kdc", "a.tif", "a"])
def test_a_raw_file_is_told_by_its_content(tmp_path, name):
    write_dng(tmp_path / "a.dng")
    (path := tmp_path / name).write_bytes((tmp_path / "a.dng").read_bytes())
    assert (io.read(path).format, output_name(Path(name), path).name) == ("camera raw", "a.tif")


def test_a_raw_file_is_not_taken_for_its_thumbnail(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.tif") as file:
        file.write(RGB, subifds=1, subfiletype=1, extratags=[(271, 2, 0, "Kodak")], metadata=None)
        file.write(np.zeros((96, 128), "u2"), photometric="CFA", metadata=None)
    assert format_of(path).name == "camera raw"
    tifffile.imwrite(path, RGB, extratags=[(271, 2, 0, "Kodak"), (50706, 1, 4, (1, 4, 0, 0))])
    assert format_of(path).name == "TIFF"


def test_an_avif_is_cropped_as_it_asks(tmp_path):
    Image.fromarray(RGB).save(path := tmp_path / "a.avif", quality=95)
    whole = io.read(path).pixels
    # A box that decoders pass over, with 21 x 10 pixels whose middle lies at (+4.5, -7).
    box = struct.pack(">I4s4IiIiI", 40, b"clap", 21, 1, 10, 1, 9, 2, -7, 1)
    path.write_bytes(path.read_bytes() + struct.pack(">I4s", 48, b"free") + box)
    np.testing.assert_array_equal(io.read(path).pixels, whole[12:22, 26:47])
    assert "cropped" in io.read(path).notices[0]


def test_the_xmp_lists_nothing_that_was_left_out(tmp_path):
    xmp = (
        '<x:xmpmeta xmlns:x="x" xmlns:d="d" xmlns:hdrgm="h" xmlns:Container="c" xmlns:GCamera="g">'
        '<d:Description hdrgm:Version="1.0" GCamera:MotionPhoto="1" d:Rating="5">'
        '<Container:Directory><Container:Item d:Semantic="GainMap"/></Container:Directory>'
        "</d:Description></x:xmpmeta>"
    )
    main, gain_map = Image.fromarray(RGB), Image.fromarray(RGB[::4, ::4, 0])
    main.save(tmp_path / "a.jpg", "MPO", save_all=True, append_images=[gain_map], xmp=xmp.encode())
    io.write(tmp_path / "b.jpg", io.read(tmp_path / "a.jpg"))
    (description,) = ElementTree.fromstring(Image.open(tmp_path / "b.jpg").info["xmp"])
    assert (description.attrib, len(description)) == ({"{d}Rating": "5"}, 0)


@pytest.mark.parametrize(
    ("name", "head", "message"),
    [
        ("a.dds", b"DDS |", "a game's texture"),
        ("a.im", b"Image type: RGB image", "an old format"),
        ("a.ras", b"\x59\xa6\x6a\x95", "an old format"),
        ("a.xcf", b"gimp xcf ", "a GIMP document"),
        ("a.nii.gz", b"\x1f\x8b", "a medical volume"),
        ("a.wmv", b"0&\xb2u", "a video"),
        ("a.eps", b"%!PS-Adobe", "a vector drawing"),
    ],
)
def test_a_known_format_is_refused_by_name(tmp_path, name, head, message):
    (tmp_path / name).write_bytes(head + bytes(500))
    with pytest.raises(io.FileError, match=message):
        io.read(tmp_path / name)
