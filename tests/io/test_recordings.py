"""What real recordings hold: planes that are absent, further axes, steps and units."""

import struct
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import nd2
import numpy as np
import ome_types
import pytest
import tifffile
import zarr

import padbc_imaging as pi
from apps.simulation.steps import noisy
from padbc_imaging import io
from padbc_imaging.io.formats import nd2 as nd2_reader
from tests import needs
from tests.images import rms, shapes

STACK = np.uint16(noisy(1000 * shapes(8, 24, 24), 10))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_czi(scenes, first=0):
    """Each scene lists its planes."""
    with needs.czi().create_czi("a.czi") as file:
        for scene, planes in enumerate(scenes):
            for z in planes:
                place = {"C": first, "T": first, "Z": first + z}
                file.write(STACK[z, ..., None], (50 * scene, 0), place, scene=first + scene)
        file.write_metadata(scale_x=1e-7, scale_y=1e-7, scale_z=3e-7)
    return io.read("a.czi")


@pytest.mark.parametrize("first", [0, 3])
def test_each_scene_has_its_own_planes(first):
    long, short = write_czi([range(8), range(2, 5)], first).series
    np.testing.assert_array_equal(long.pixels, STACK)
    np.testing.assert_array_equal(short.pixels, STACK[2:5])


@pytest.mark.parametrize("chunked", [False, True])
def test_a_plane_that_was_never_recorded_is_not_a_black_one(chunked):
    import dask.array as da

    picture = write_czi([[0, 1, 2, 4, 5, 6, 7]])
    assert "never recorded" in picture.notices[-1]
    if chunked:
        picture = io.Picture((replace(picture.series[0], pixels=da.asarray(picture.pixels)),))
    result = np.asarray(pi.restore_picture(picture, model="tv", weight=30).picture.pixels)
    assert not result[3].any()
    assert abs(np.mean(result[[2, 4]] - 1.0 * STACK[[2, 4]])) < 5


@pytest.mark.parametrize(
    ("parent", "xml", "seconds"),
    [
        (
            "<Dimensions>",
            "<T><Positions><List><Offsets>0 6 12.1 18</Offsets></List></Positions></T>",
            6,
        ),
        (
            "<Dimensions>",
            "<T><Positions><Interval><Increment>2</Increment></Interval></Positions></T>",
            2,
        ),
        (
            "<Metadata>",
            '<TimeSeriesSetup IsActivated="true"><Interval><TimeSpan><Value>5</Value>'
            "<DefaultUnitFormat>min</DefaultUnitFormat></TimeSpan></Interval></TimeSeriesSetup>",
            300,
        ),
    ],
)
def test_each_way_that_a_czi_states_its_time_step(monkeypatch, parent, xml, seconds):
    write_czi([range(2)])
    with needs.czi().open_czi("a.czi") as file:
        monkeypatch.setattr(
            needs.czi().CziReader, "raw_metadata", file.raw_metadata.replace(parent, parent + xml)
        )
    io.write("b.tif", io.read("a.czi"))
    assert io.read("b.tif").metadata.interval == pytest.approx(seconds)


def fake_nd2(monkeypatch, pixels, axes, held, loops=()):
    class File(SimpleNamespace):
        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

    file = File(
        sizes=dict(zip(axes, pixels.shape, strict=True)),
        nbytes=pixels.nbytes,
        asarray=lambda: pixels,
        metadata=None,
        experiment=loops,
        is_rgb="S" in axes,
        is_legacy=False,
        _rdr=SimpleNamespace(_frame_offsets=dict.fromkeys(held)),
    )
    monkeypatch.setattr(nd2_reader.nd2, "ND2File", lambda name: file)
    Path("a.nd2").write_bytes(b"\xda\xce\xbe\x0a")
    return io.read("a.nd2")


def test_a_colour_nd2_is_stored_with_blue_first(monkeypatch):
    orange = fake_nd2(monkeypatch, np.full((4, 4, 3), [20, 80, 200], "u1"), "YXS", [0])
    assert orange.pixels[0, 0].tolist() == [200, 80, 20]


def test_an_nd2_that_was_stopped_ends_there_and_keeps_the_step_that_was_set(monkeypatch):
    timing = SimpleNamespace(periodMs=2000.0, periodDiff=SimpleNamespace(avg=0.0))
    loop = SimpleNamespace(type="TimeLoop", parameters=timing)
    picture = fake_nd2(monkeypatch, STACK.reshape(4, 2, 24, 24), "TPYX", range(5), [loop])
    assert [len(series.pixels) for series in picture.series] == [3, 2]
    assert picture.metadata.interval == 2


def test_the_library_still_tells_which_frames_it_has(data):
    with nd2.ND2File(data / "instruments/zstack.nd2") as file:
        del file._rdr._frame_offsets[4]
        assert np.flatnonzero(~nd2_reader._recorded(file)).tolist() == [4]


def write_lif(*images, unit="m"):
    """Each image is 8-bit pixels, and Leica's number for each axis: 1 X, 2 Y, 4 T, 5 λ."""

    def block(head, name):
        return (
            struct.pack("<II", 0x70, len(head) + 5 + 2 * len(name))
            + head
            + struct.pack("<BI", 0x2A, len(name))
            + name.encode("utf-16-le")
        )

    elements, blocks = "", b""
    for n, (pixels, numbers) in enumerate(images):
        axes = "".join(
            f'<DimensionDescription DimID="{k}" NumberOfElements="{size}" Origin="5e-7" BitInc="0" '
            f'Length="{(size - 1) * 1e-8}" Unit="{"s" if k == 4 else unit}" BytesInc="{stride}"/>'
            for k, size, stride in zip(numbers, pixels.shape, pixels.strides, strict=True)
        )
        channel = (
            '<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" Min="0" Max="255" '
            'NameOfMeasuredQuantity="" Unit="" LUTName="" IsLUTInverted="0" '
            'BytesInc="0" BitInc="0"/>'
        )
        elements += (
            f'<Element Name="image {n}" UniqueID="{n}"><Data><Image><ImageDescription><Channels>'
            f"{channel}</Channels><Dimensions>{axes}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{pixels.size}" MemoryBlockID="MemBlock_{n}"/><Children/></Element>'
        )
        blocks += block(struct.pack("<BQ", 0x2A, pixels.size), f"MemBlock_{n}") + pixels.tobytes()
    root = f'<Element Name="all" UniqueID="p"><Data/><Children>{elements}</Children></Element>'
    xml = f'<LMSDataContainerHeader Version="2">{root}</LMSDataContainerHeader>'
    Path("a.lif").write_bytes(block(b"", xml) + blocks)
    return io.read("a.lif")


def test_a_scan_of_wavelengths_over_time_and_an_empty_image():
    scan = np.uint8(STACK // 4).reshape(2, 4, 24, 24)
    picture = write_lif((scan, (4, 5, 2, 1)), (np.zeros((0, 0), "u1"), (2, 1)))
    assert "empty: image 1" in io.write("b.ome.tif", picture)[-1]
    back = io.read("b.ome.tif")
    assert (back.axes, [c.wavelength for c in back.metadata.channels]) == (
        "TCYX",
        [500, 510, 520, 530],
    )
    np.testing.assert_array_equal(back.pixels, scan)


def test_a_length_without_a_unit_is_not_in_metres():
    plane = np.uint8(STACK[0] // 4), (2, 1)
    assert write_lif(plane).series[0].spacing == pytest.approx({"Y": 0.01, "X": 0.01})
    assert write_lif(plane, unit="").series[0].spacing == {}


@pytest.mark.parametrize("axes", ["QYX", "TQYX", "QTCZYX", "QQCYX", "IQTYX", "QCYX"])
def test_an_axis_that_ome_cannot_name_is_not_called_time(axes):
    pixels = np.random.default_rng(0).integers(0, 255, [2] * (len(axes) - 2) + [5, 6], "u1")
    metadata = io.Metadata(channels=(io.Channel("a"), io.Channel("b")) * ("C" in axes))
    notices = io.write("a.ome.tif", io.Picture((io.Series(pixels, axes, metadata=metadata),)))
    back = io.read("a.ome.tif")
    assert ("Q" in back.axes, "T" in back.axes, "other" in notices[0]) == (True, "T" in axes, True)
    planes = (sorted(map(bytes, array.reshape(-1, 30))) for array in (pixels, back.pixels))
    assert next(planes) == next(planes)
    assert ome_types.from_xml(tifffile.tiffcomment("a.ome.tif")).images


def test_axes_that_cannot_be_written_are_found_out_beforehand():
    picture = io.Picture((io.Series(np.zeros((2, 2, 4, 4), "u1"), "TQYX"),))
    with pytest.raises(io.FileError, match="does not hold the axes"):
        io.check_output("a.ome.zarr", picture)
    io.check_output("a.ome.tif", picture)
    assert not any(Path().iterdir())


def test_a_control_character_does_not_break_the_description():
    lens, channel = io.Objective("Plan\0", 1.4), io.Channel("DAPI\x1b")
    metadata = io.Metadata(name="well\x07 1", objective=lens, channels=(channel,))
    io.write("a.ome.tif", io.Picture((io.Series(STACK[0], "YX", metadata=metadata),)))
    back = io.read("a.ome.tif").metadata
    assert (back.name, back.objective.name, back.channels[0].name) == ("well  1", "Plan", "DAPI")


@pytest.mark.parametrize("name", ["ome.tif", "imagej.tif", "ome.zarr"])
@pytest.mark.parametrize(
    ("given", "psf", "written"),
    [
        ((0.3, 0.1, 0.1), "widefield:na=1,wavelength=520,immersion=oil", (0.3, 0.1, 0.1)),
        ((0.3, 0.1, 0.1), None, (0.3, 0.1, 0.1)),
        ((3, 1, 1), None, (1.5, 0.5, 0.5)),
    ],
)
def test_a_voxel_size_that_was_corrected_is_written(name, given, psf, written):
    if "imagej" in name:
        fields = {"axes": "ZYX", "spacing": 9, "unit": "um"}
        tifffile.imwrite(f"a.{name}", STACK, imagej=True, resolution=(2, 2), metadata=fields)
    else:
        wrong = {"Z": 9, "Y": 0.5, "X": 0.5}
        io.write(f"a.{name}", io.Picture((io.Series(STACK, "ZYX", spacing=wrong, unit="µm"),)))
    options = {"psf": psf, "spacing": given, "model": "tv", "weight": 1, "tol": 0, "max_iter": 1}
    result = pi.restore_picture(f"a.{name}", "deblur" if psf else "denoise", **options)
    assert any(",".join(map(str, written)) + " µm (Z,Y,X)" in notice for notice in result.notices)
    io.write(f"b.{name}", result.picture)
    back = io.read(f"b.{name}").series[0]
    assert ([back.spacing[axis] for axis in "ZYX"], back.unit) == (pytest.approx(written), "µm")
    assert rms(back.pixels, result.picture.pixels) == 0


@pytest.mark.parametrize("name", ["a.ome.zarr", "a.zarr"])
@pytest.mark.parametrize("source", ["array", "store"])
def test_labels_stay_members_of_an_old_store(name, source):
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1]}]}
    image = {"version": "0.4", "axes": [{"name": "y"}, {"name": "x"}], "datasets": [level]}
    group = zarr.create_group(name, zarr_format=2, attributes={"multiscales": [image]})
    group.create_array("0", data=STACK[0])
    group.create_group("labels").create_array("nuclei", data=STACK[1])
    io.write("new.ome.zarr", STACK[2])
    io.write(name, STACK[2] if source == "array" else io.read("new.ome.zarr"), overwrite=True)
    np.testing.assert_array_equal(zarr.open_group(name)["labels/nuclei"][...], STACK[1])
    np.testing.assert_array_equal(io.read(name).pixels, STACK[2])
