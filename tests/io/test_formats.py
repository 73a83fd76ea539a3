"""Files keep their depth, colours, axes and metadata, within a format and across formats."""

from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from padbc_imaging import io
from tests.io.compare import assert_same_file, exif_tags, round_trip, unchanged
from tests.io.samples import ICC, MAKERS, XMP, exif, make, noise, ramp


def convert(name: str, target: str, folder: Path, **options: object) -> tuple[Path, str]:
    notices = io.write(folder / target, io.read(make(name, folder)), **options)
    return folder / target, " ".join(notices)


@pytest.mark.parametrize("name", MAKERS)
def test_round_trip(name: str, tmp_path: Path) -> None:
    source, target = make(name, tmp_path), tmp_path / f"new-{name}"
    assert_same_file(source, target, round_trip(source, target))


@pytest.mark.parametrize("name", MAKERS)
def test_every_file_converts_to_every_format_and_depth(name: str, tmp_path: Path) -> None:
    picture = io.read(make(name, tmp_path))
    size = next(picture.parts()).preview().shape[:2]
    for extension in ("png", "jpg", "tif", "ome.tif", "webp", "bmp", "gif", "pnm", "pfm"):
        io.write(tmp_path / f"new.{extension}", picture)
        assert next(io.read(tmp_path / f"new.{extension}").parts()).preview().shape[:2] == size
    for dtype in ("uint8", "uint16", "float32"):
        io.write(tmp_path / f"{dtype}.tif", picture.map(unchanged, dtype=dtype))
        assert tifffile.imread(tmp_path / f"{dtype}.tif").dtype == dtype
        assert io.read(tmp_path / f"{dtype}.tif").part_count == picture.part_count


@pytest.mark.parametrize("source", ["png", "jpg", "webp", "tif"])
@pytest.mark.parametrize("target", ["png", "jpg", "webp", "tif", "btf"])
def test_metadata_crosses_formats(source: str, target: str, tmp_path: Path) -> None:
    path, _ = convert(f"tagged.{source}", f"new.{target}", tmp_path)
    with Image.open(path) as image:
        assert image.info["icc_profile"] == ICC
        assert (image.getexif()[274], image.getexif()[271]) == (6, "Maker")
        assert "(34855, 3200)], [(1, 'N')]" in exif_tags(image)
        if "webp" not in (source, target):
            assert np.array(image.info["dpi"], float) == pytest.approx((300, 150), abs=0.1)
        if source in ("jpg", "webp"):
            assert image.info["xmp"] == XMP


def test_iptc_crosses_formats(tmp_path: Path) -> None:
    iptc = b"\x1c\x02\x05\x00\x04name"
    series = io.Series(noise(8, 8), "YX", metadata=io.Metadata(iptc=iptc))
    io.write(tmp_path / "a.tif", io.Picture((series,)))
    io.write(tmp_path / "b.jpg", io.read(tmp_path / "a.tif"))
    assert Image.open(tmp_path / "b.jpg").info["photoshop"][0x404] == iptc


def test_what_a_format_cannot_hold_is_named(tmp_path: Path) -> None:
    path, notices = convert("tagged.jpg", "new.bmp", tmp_path)
    assert all(word in notices for word in ("ICC", "EXIF", "XMP", "comment", "upright"))
    upright = ImageOps.exif_transpose(Image.open(tmp_path / "tagged.jpg"))
    np.testing.assert_array_equal(Image.open(path), upright)
    assert "gamma" in convert("rgb16.png", "a.tif", tmp_path)[1]
    assert "GeoTIFF" in convert("geo.tif", "b.png", tmp_path)[1]
    assert "first of 3 frames" in convert("animation.gif", "c.jpg", tmp_path)[1]
    assert "first of 2 images" in convert("pair.mpo", "d.png", tmp_path)[1]
    assert "5 bands" in convert("bands.tif", "e.png", tmp_path)[1]
    assert "transparency" in convert("alpha.webp", "f.jpg", tmp_path)[1]


def test_jpeg_is_fine_by_default(tmp_path: Path) -> None:
    for name, quality in (("fine.JPG", None), ("coarse.jpg", 50)):
        io.write(tmp_path / name, np.asarray(ramp()), quality=quality)
        ramp().save(tmp_path / "expected.jpg", quality=quality or 95, subsampling="4:4:4")
        assert (tmp_path / name).read_bytes() == (tmp_path / "expected.jpg").read_bytes()


def test_webp_is_lossless_unless_asked(tmp_path: Path) -> None:
    for quality in (None, 80):
        io.write(tmp_path / "a.webp", noise(9, 9, 3), quality=quality, overwrite=True)
        assert np.array_equal(Image.open(tmp_path / "a.webp"), noise(9, 9, 3)) == (quality is None)


@pytest.mark.parametrize("extension", ["png", "bmp", "webp", "tif"])
def test_alpha_is_written(extension: str, tmp_path: Path) -> None:
    io.write(tmp_path / f"a.{extension}", noise(7, 9, 4))
    np.testing.assert_array_equal(Image.open(tmp_path / f"a.{extension}"), noise(7, 9, 4))


@pytest.mark.parametrize("name", ["min-is-white", "cmyk", "lab", "premultiplied", "palette"])
def test_a_tiff_looks_the_same_as_png(name: str, tmp_path: Path) -> None:
    path, _ = convert(f"{name}.tif", "new.png", tmp_path)
    expected = Image.open(tmp_path / f"{name}.tif")
    expected = expected if expected.mode == "RGBA" else expected.convert("RGB")
    found = Image.open(path).convert(expected.mode)
    np.testing.assert_allclose(np.asarray(found, int), np.asarray(expected, int), atol=1)


@pytest.mark.parametrize(
    ("dtype", "top"),
    [("uint16", 65535), ("uint16", 4095), ("float32", 1), ("float32", 255), ("float64", 1e-6)],
)
def test_deep_data_is_scaled_to_8_bits(dtype: str, top: float, tmp_path: Path) -> None:
    ideal = np.linspace(0, 255, 64).reshape(8, 8)
    notices = io.write(tmp_path / "a.bmp", (ideal * top / 255).astype(dtype))
    assert "scaled" in notices[0]
    np.testing.assert_allclose(Image.open(tmp_path / "a.bmp"), ideal, atol=0.6)


def test_counts_stay_counts_and_8_bits_fill_16(tmp_path: Path) -> None:
    counts = noise(7, 9, dtype="uint16", top=3000)
    io.write(tmp_path / "a.png", counts.astype(np.float32))
    io.write(tmp_path / "b.png", noise(7, 9), dtype="uint16")
    np.testing.assert_array_equal(Image.open(tmp_path / "a.png"), counts)
    np.testing.assert_array_equal(Image.open(tmp_path / "b.png"), noise(7, 9).astype(int) * 257)


def test_ome_follows_a_new_depth_and_imagej_becomes_ome(tmp_path: Path) -> None:
    path, _ = convert("stack.ome.tif", "a.ome.tif", tmp_path, dtype="float32")
    assert 'Type="float"' in tifffile.tiffcomment(path)
    path, _ = convert("imagej.tif", "b.ome.tif", tmp_path)
    assert 'PhysicalSizeZ="2.0"' in tifffile.tiffcomment(path)
    np.testing.assert_array_equal(tifffile.imread(path), tifffile.imread(tmp_path / "imagej.tif"))


def test_one_file_of_an_ome_set(tmp_path: Path) -> None:
    description = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        'UUID="urn:uuid:0"><Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint8" '
        'SizeX="9" SizeY="7" SizeZ="1" SizeC="1" SizeT="2">'
        + "".join(
            f'<TiffData FirstT="{t}" IFD="0" PlaneCount="1">'
            f'<UUID FileName="t{t}.ome.tif">urn:uuid:{t}</UUID></TiffData>'
            for t in range(2)
        )
        + "</Pixels></Image></OME>"
    )
    tifffile.imwrite(tmp_path / "t0.ome.tif", noise(7, 9), description=description, metadata=None)
    assert "other files" in round_trip(tmp_path / "t0.ome.tif", tmp_path / "new.ome.tif")[0]
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "new.ome.tif"), noise(7, 9))


@pytest.mark.parametrize("compression", ["lzw", None])
def test_subsampled_ycbcr(compression: str | None, tmp_path: Path) -> None:
    """Each 2 x 2 block is four lumas, Cb and Cr: here, a neutral grey."""
    blocks = np.tile(np.uint8([90, 90, 90, 90, 128, 128]), (4, 4))
    path = tmp_path / "a.tif"
    strips = iter([imagecodecs.lzw_encode(blocks.tobytes()) if compression else blocks.tobytes()])
    options = {"photometric": "ycbcr", "compression": "lzw", "metadata": None}
    tifffile.imwrite(path, strips, shape=(8, 8, 3), dtype="uint8", **options)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags["YCbCrSubSampling"].overwrite((2, 2))
        tiff.pages[0].tags["Compression"].overwrite(5 if compression else 1)
    np.testing.assert_array_equal(io.read(path).pixels, np.full((8, 8, 3), 90))


def test_the_reader_goes_by_content(tmp_path: Path) -> None:
    ramp().save(tmp_path / "wrong.jpg", "PNG")
    (tmp_path / "notes.png").write_text("BMW parts, P1 list")
    assert io.read(tmp_path / "wrong.jpg").format == "PNG"
    names = ("wrong.jpg", "notes.png", "absent.png", ".")
    assert [io.is_image(tmp_path / name) for name in names] == [True, False, False, False]


def test_plain_pnm(tmp_path: Path) -> None:
    (tmp_path / "a.pgm").write_text("P2 # by hand\n3 1 9\n0 4\n9\n")
    (tmp_path / "b.pbm").write_text("P1\n3 1\n101")
    assert io.read(tmp_path / "a.pgm").pixels.tolist() == [[0, 4, 9]]
    assert io.read(tmp_path / "b.pbm").pixels.tolist() == [[0, 1, 0]]


def test_metadata_can_be_replaced(tmp_path: Path) -> None:
    (series,) = io.read(make("planar.tif", tmp_path)).series
    metadata = replace(series.metadata, icc=ICC, exif=exif(3)[6:], dpi=(600, 600))
    io.write(tmp_path / "new.tif", io.Picture((replace(series, metadata=metadata),)))
    with tifffile.TiffFile(tmp_path / "new.tif") as tiff:
        page = tiff.pages[0]
        assert (page.iccprofile, page.tags[274].value, page.resolution) == (ICC, 3, (600, 600))


def test_libpng_says_nothing_of_an_interlaced_file(data, caplog, capfd):
    assert io.read(data / "formats/pngsuite/s35i3p04.png").pixels.shape[:2] == (35, 35)
    assert (caplog.text, capfd.readouterr().err) == ("", "")
