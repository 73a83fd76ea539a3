"""Microscopes' own files, against their libraries, and their optics through OME-TIFF."""

import sys
from dataclasses import replace
from importlib.util import find_spec

import liffile
import nd2
import numpy as np
import ome_types
import pytest
import tifffile

from padbc_imaging import io
from tests import needs


def library_pixels(path):
    if path.suffix == ".nd2":
        return [nd2.imread(path)]
    if path.suffix == ".lif":
        with liffile.LifFile(path) as file:
            return [image.asarray() for image in file.images]
    with needs.czi().open_czi(str(path)) as file:
        places = list(np.ndindex(*(file.total_bounding_box[axis][1] for axis in "TCZ")))
        return [
            np.array(
                [file.read(plane=dict(zip("TCZ", at, strict=True)), scene=scene) for at in places]
            )
            for scene in file.scenes_bounding_rectangle
        ]


@pytest.mark.parametrize(
    "name",
    [
        "multichannel.nd2",
        "timelapse.nd2",
        "zstack.nd2",
        "cell-division.czi",
        "mosaic.czi",
        "xz.lif",
    ],
)
def test_pixels_and_optics_come_through(data, tmp_path, name):
    if name.endswith(".czi"):
        needs.czi()
    picture = io.read(source := data / "instruments" / name)
    for series, pixels in zip(picture.series, library_pixels(source), strict=True):
        np.testing.assert_array_equal(series.pixels.ravel(), pixels.ravel())
    io.write(tmp_path / "out.ome.tif", picture)
    for old, new in zip(picture.series, io.read(tmp_path / "out.ome.tif").series, strict=True):
        assert new.spacing == pytest.approx(old.spacing)
        assert new.metadata.objective == old.metadata.objective
        assert [c.name for c in new.metadata.channels if c.name] == [
            c.name for c in old.metadata.channels if c.name
        ]
        assert np.sort(new.pixels, None).tobytes() == np.sort(old.pixels, None).tobytes()


def test_a_large_nd2_is_read_by_chunks(data):
    source = data / "instruments/zstack.nd2"
    lazy = io.read(source, max_memory=0).pixels
    np.testing.assert_array_equal(lazy[3:5].compute(), nd2.imread(source)[3:5])


def test_a_czi_has_its_scenes_axes_and_voxel(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 4000, (2, 2, 3, 8, 9), np.uint16)
    with needs.czi().create_czi(str(tmp_path / "a.czi")) as file:
        for s, c, z in np.ndindex(pixels.shape[:3]):
            file.write(pixels[s, c, z, ..., None], (20 * s, 0), {"C": c, "Z": z}, scene=s)
        file.write_metadata(
            channel_names={0: "a", 1: "b"}, scale_x=1e-7, scale_y=1e-7, scale_z=3e-7
        )
    picture = io.read(tmp_path / "a.czi")
    np.testing.assert_array_equal([series.pixels for series in picture.series], pixels)
    assert (picture.axes, [c.name for c in picture.metadata.channels]) == ("CZYX", ["a", "b"])
    assert picture.series[1].spacing == pytest.approx({"Z": 0.3, "Y": 0.1, "X": 0.1})


def test_optics_are_written_as_the_ome_schema_has_them(tmp_path):
    channel = io.Channel("µ <1>", 520, 488, 1.0)
    lens = io.Objective('Plan "λ"', 1.4, 1.515, 63)
    metadata = io.Metadata(name="well", objective=lens, channels=(channel,), interval=0.5)
    series = io.Series(np.ones((2, 4, 5), np.uint8), "TYX", metadata=metadata)
    io.write(
        path := tmp_path / "a.tif", io.Picture((series, replace(series, metadata=io.Metadata())))
    )
    parsed = ome_types.from_xml(tifffile.tiffcomment(path))
    assert parsed.instruments[0].objectives[0].lens_na == 1.4
    assert parsed.images[0].objective_settings.refractive_index == 1.515
    assert parsed.images[0].pixels.channels[0].pinhole_size == pytest.approx(28.55, abs=0.01)
    back = io.read(path).metadata
    assert (back.name, back.objective, back.channels, back.interval) == (
        "well",
        lens,
        (channel,),
        0.5,
    )


@pytest.mark.parametrize(
    ("head", "library", "module", "extra"),
    [
        (b"\xda\xce\xbe\x0a", "nd2", "nd2", "microscopy"),
        (b"ZISRAWFILE", "pylibCZIrw", "czi", "microscopy"),
        (b"p\0\0\0....*", "liffile", "lif", "microscopy"),
        (b"\0\0\0\x18ftypheic", "pi_heif", "heic", "photo"),
        (b"SIMPLE  =", "astropy.io", "fits", "fits"),
        (bytes(128) + b"DICM", "pydicom", "dicom", "dicom"),
        (b"FUJIFILMCCD", "rawpy", "camera_raw", "photo"),
    ],
)
def test_damage_and_a_missing_extra_are_named(tmp_path, monkeypatch, head, library, module, extra):
    (path := tmp_path / "file").write_bytes(head + bytes(500))
    if module != "czi" or find_spec(library):
        with pytest.raises(io.FileError, match=r"damaged|does not know|without an image"):
            io.read(path)
        monkeypatch.delitem(sys.modules, f"padbc_imaging.io.formats.{module}")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(io.FileError, match=rf"pip install ['\"].\[{extra}\]") as refusal:
        io.read(path)
    assert ("no build for Python 3.14" in str(refusal.value)) == (module == "czi")
