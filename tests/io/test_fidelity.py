"""Files whose values or units are easily changed without a word."""

import struct
import zlib
from io import BytesIO

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from numcodecs import Delta
from PIL import Image

import padbc_imaging as pi
from padbc_imaging import io
from padbc_imaging.io.formats import png_chunks

pytestmark = pytest.mark.usefixtures("_in_folder")
RANDOM = np.random.default_rng(0)
RAMPS = np.dstack([*np.indices((32, 48)) * 4, np.full((32, 48), 200)]).astype(np.uint8, "C")
whole_and_by_chunks = pytest.mark.parametrize("memory", [None, 0])


@pytest.fixture
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_segments(segments, like, **options):
    tifffile.imwrite(
        "a.tif", iter(segments), shape=like.shape, dtype=like.dtype, metadata=None, **options
    )


@whole_and_by_chunks
def test_lercs_mask_is_nan(memory):
    values = RANDOM.random((32, 48), np.float32)
    valid = values > 0.2
    write_segments([imagecodecs.lerc_encode(values, masks=valid)], values, compression="lerc")
    np.testing.assert_array_equal(
        io.read("a.tif", max_memory=memory).pixels, np.where(valid, values, np.nan)
    )


def test_lercs_mask_is_alpha():
    valid = RAMPS[..., 0] > 20
    rgba = np.dstack([RAMPS * valid[..., None], np.uint8(255) * valid])
    write_segments([imagecodecs.lerc_encode(RAMPS, masks=valid)], rgba, compression="lerc")
    np.testing.assert_array_equal(io.read("a.tif").pixels, rgba)


@whole_and_by_chunks
def test_absent_tiles_are_nodata(memory):
    tile, lowest = RANDOM.random((16, 16), np.float32), np.finfo(np.float32).min
    nodata = [(42113, 2, 0, repr(float(lowest)))]
    write_segments(
        [b"", zlib.compress(tile)],
        np.hstack([tile, tile]),
        tile=(16, 16),
        compression="zlib",
        extratags=nodata,
    )
    (part,) = io.read("a.tif", max_memory=memory).parts()
    np.testing.assert_array_equal(part.image, np.hstack([np.full_like(tile, lowest), tile]))
    assert np.asarray(part.missing).sum() == tile.size


@whole_and_by_chunks
@pytest.mark.parametrize("planar", [False, True])
def test_bands_in_jpeg_are_not_taken_for_luma_and_chroma(memory, planar):
    pixels = np.moveaxis(RAMPS, -1, 0) if planar else RAMPS
    spaces = {} if planar else {"colorspace": "RGB", "outcolorspace": "RGB"}
    segments = [
        imagecodecs.jpeg_encode(p.copy(), 98, **spaces) for p in (pixels if planar else [pixels])
    ]
    if not planar:  # as libtiff writes them: numbered components, and no Adobe marker
        plain = (
            segments[0]
            .replace(b"Adobe", b"Other")
            .replace(b"R\x11\0G\x11\0B", b"\1\x11\0\2\x11\0\3")
        )
        segments = [plain.replace(b"\3R\0G\0B\0", b"\3\1\0\2\0\3\0")]
    layout = {"photometric": "rgb" if planar else "minisblack", "planarconfig": 1 + planar}
    write_segments(segments, pixels, compression="jpeg", rowsperstrip=32, **layout)
    np.testing.assert_allclose(io.read("a.tif", max_memory=memory).pixels, pixels, atol=3)


@whole_and_by_chunks
def test_a_short_strip_is_damage(memory):
    strips = [zlib.compress(bytes(48 * rows)) for rows in (8, 16)]
    write_segments(strips, RAMPS[..., 0], compression="zlib", rowsperstrip=16)
    with pytest.raises(io.FileError, match=r"cannot read .*a.tif: the TIFF file is damaged"):
        io.write("b.tif", io.read("a.tif", max_memory=memory))


def write_apng(frames, kind, disposal=0):
    """Each frame is blended over the last; all but the first lie at (1, 1)."""
    height, width = frames[0].shape[:2]
    chunks = [
        (b"IHDR", struct.pack(">IIBB3x", width, height, 8, kind)),
        (b"acTL", struct.pack(">II", len(frames), 0)),
    ]
    for n, frame in enumerate(frames):
        place = (*frame.shape[1::-1], n > 0, n > 0)
        chunks.append(
            (
                b"fcTL",
                struct.pack(">5I2H2B", max(2 * n - 1, 0), *place, 1, 10, disposal * (n > 0), 1),
            )
        )
        data = zlib.compress(b"".join(b"\0" + row.tobytes() for row in frame))
        chunks.append((b"fdAT", (2 * n).to_bytes(4) + data) if n else (b"IDAT", data))
    with open("a.png", "wb") as file:  # noqa: PTH123
        png_chunks.join(file, chunks)


@pytest.mark.parametrize(
    ("disposal", "third"), [(0, (63, 0, 192, 255)), (1, (0, 0, 255, 128)), (2, (127, 0, 128, 255))]
)
def test_apng_frames_are_blended_as_the_standard_says(disposal, third):
    blue = np.full((2, 2, 4), (0, 0, 255, 128), np.uint8)
    write_apng([np.full((4, 4, 4), (255, 0, 0, 255), np.uint8), blue, blue], 6, disposal)
    pixels = io.read("a.png").pixels
    assert pixels.shape[-1] == 3 + (disposal == 1)
    assert pixels[1, 1, 1, :3].tolist() == [127, 0, 128]
    assert tuple(pixels[2, 1, 1]) == third[: pixels.shape[-1]]


def test_grey_frames_stay_grey():
    write_apng([RAMPS[..., 0], RAMPS[1:, 1:, 1]], 0)
    picture = io.read("a.png")
    assert picture.axes == "TYX"
    np.testing.assert_array_equal(picture.pixels[1, 1:, 1:], RAMPS[1:, 1:, 1])


@pytest.mark.parametrize("name", ["a.jpg", "a.png"])
@pytest.mark.parametrize(("trailer", "count"), [(bytes(9), 0), (b"\0\0\0\x18ftypmp42\xff\xd9", 1)])
def test_data_after_the_end_gets_a_notice(tmp_path, name, trailer, count):
    Image.fromarray(RAMPS).save(name, progressive=True)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes() + trailer)
    assert sum("after the" in notice for notice in io.read(name).notices) == count


def test_inpainting_drops_every_thumbnail(tmp_path):
    Image.fromarray(RAMPS[::2, ::2]).save(small := BytesIO(), "JPEG")
    small = small.getvalue()
    exif = b"II*\0" + struct.pack("<IH2H2II", 8, 1, 274, 3, 1, 6, 26)
    exif += struct.pack("<H2H2I2H2II", 2, 513, 4, 1, 56, 514, 4, 1, len(small), 0) + small
    body = (
        b"Photoshop 3.0\0"
        + b"8BIM\4\4\0\0\0\0\0\2ab"
        + b"8BIM\4\x0c\0\0"
        + len(small).to_bytes(4)
        + small
    )
    xmp = b"<x><xmp:Thumbnails>/9j/4AAQ</xmp:Thumbnails></x>"
    Image.fromarray(RAMPS).save(
        "a.jpg",
        exif=b"Exif\0\0" + exif,
        xmp=xmp,
        extra=b"\xff\xed" + (len(body) + 2).to_bytes(2) + body,
    )
    result = pi.restore_picture("a.jpg", "inpaint", mask=np.eye(32, 48, dtype=bool), model="tv")
    assert "thumbnail" in io.write("b.jpg", result.picture)[0]
    written = (tmp_path / "b.jpg").read_bytes()
    assert small[-60:] not in written
    assert b"/9j/" not in written
    metadata = io.read("b.jpg").metadata
    assert (metadata.iptc, Image.open("b.jpg").getexif()[274]) == (b"ab", 6)


@pytest.mark.parametrize("separator", ["\t", " "])
def test_a_point_among_whole_numbers_may_mark_thousands(tmp_path, separator):
    (tmp_path / "k.txt").write_text("160 960\n960 4.000".replace(" ", separator))
    with pytest.raises(io.FileError, match="decimals or thousands"):
        io.read_psf("k.txt")
    (tmp_path / "k.txt").write_text("1.000 2.000\n2.000 4.000".replace(" ", separator))
    assert io.read_psf("k.txt").sum() == 9


@pytest.mark.parametrize(
    ("units", "scale", "microns"),
    [
        (["micrometer", "nanometer", "nanometer"], [0.3, 100, 100], [0.3, 0.1, 0.1]),
        (["angstrom"] * 3, [10] * 3, [1e-3] * 3),
        (["inch"] * 3, [1] * 3, [25400] * 3),
        (["cubit"] * 3, [3, 1, 1], None),
    ],
)
def test_units_of_length_are_converted_and_never_guessed(units, scale, microns):
    axes = [{"name": name, "unit": unit} for name, unit in zip("zyx", units, strict=True)]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    group = zarr.create_group(
        "a.zarr", attributes={"multiscales": [{"axes": axes, "datasets": [level]}]}
    )
    group.create_array("0", data=np.ones((5, 6, 7), np.uint8))
    notices = io.write("a.ome.tif", io.read("a.zarr"))
    series = io.read("a.ome.tif").series[0]
    assert [series.spacing[axis] for axis in "ZYX"] == pytest.approx(microns or scale)
    assert (series.unit == "µm") == (microns is not None) == ("cubit" not in " ".join(notices))


@pytest.mark.parametrize(
    ("names", "axes"),
    [
        ("time lat lon", "TYX"),
        ("lon lat time", "XYT"),
        ("time a b", "TYX"),
        ("run a b", "QYX"),
        ("depth a b", "ZYX"),
    ],
)
def test_only_a_depth_makes_a_volume(names, axes):
    zarr.create_array("a.zarr", data=np.ones((5, 6, 7)), dimension_names=names.split())
    assert io.read("a.zarr").axes == axes


def test_a_version_2_store_keeps_its_filters_and_order():
    filters = [Delta("u1")]
    old = zarr.create_array("a.zarr", data=RAMPS, zarr_format=2, order="F", filters=filters)
    io.write("b.zarr", io.read("a.zarr"))
    new = zarr.open_array("b.zarr")
    assert (new.filters, new.order) == (old.filters, "F")
    np.testing.assert_array_equal(new[...], RAMPS)


@pytest.mark.parametrize("dtype", [np.int64, np.uint64])
def test_wide_integers_survive_strength_0(dtype):
    pixels = RANDOM.integers(2**60, np.iinfo(dtype).max, (8, 9), dtype)
    picture = io.Picture((io.Series(pixels, "YX"),))
    np.testing.assert_array_equal(pi.restore_picture(picture, strength=0).picture.pixels, pixels)
