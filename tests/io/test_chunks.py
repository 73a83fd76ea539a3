"""By chunks, a file comes out as it does in memory."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from padbc_imaging import io
from padbc_imaging.kernels import threads
from tests.io.compare import assert_same_file, unchanged
from tests.io.samples import MAKERS, make, noise

da = pytest.importorskip("dask.array")
zarr = pytest.importorskip("zarr")

WHOLE = {"lab", "min-is-white", "palette", "12-bit", "ycbcr"}


def dimmed(part: io.Part) -> np.ndarray:
    """A change that tells the parts of a file apart."""
    return unchanged(part) / 2 + sum(part.label.encode()) % 7


@pytest.mark.parametrize("name", [name for name in MAKERS if name.endswith(".tif")])
def test_tiff(name: str, tmp_path: Path) -> None:
    source = make(name, tmp_path)
    lazy = io.read(source, max_memory=0)
    assert isinstance(lazy.pixels, da.Array) != (source.stem in WHOLE)
    same = tmp_path / f"same-{name}"
    assert_same_file(source, same, io.write(same, lazy.map(unchanged)))
    found, expected = (p.map(dimmed, dtype="uint8") for p in (lazy, io.read(source)))
    assert set(found.notices) >= set(expected.notices)
    for one, other in zip(found.series, expected.series, strict=True):
        np.testing.assert_array_equal(np.asarray(one.pixels), other.pixels, strict=True)


@pytest.mark.parametrize(
    "options",
    [{}, {"tile": (64, 48)}, {"compression": "zlib", "rowsperstrip": 7}, {"byteorder": ">"}],
)
def test_a_tiff_of_many_chunks(options: dict, tmp_path: Path, monkeypatch) -> None:
    monkeypatch.setattr("padbc_imaging.io.chunks._CHUNK", 2**16)
    pixels = noise(530, 300, 3, dtype="uint16")
    tifffile.imwrite(tmp_path / "in.tif", pixels, **options)
    picture = io.read(tmp_path / "in.tif", max_memory=10**5)
    assert picture.pixels.npartitions > 1
    io.write(tmp_path / "out.tif", picture.map(unchanged))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), pixels)


def ome_zarr(path: Path, version: int) -> dict:
    """Write an image with two levels; give the attributes that its first alone would have."""
    axes = [{"name": name, "unit": "micrometer"} for name in "tczyx"]
    scale = [{"type": "scale", "scale": [1, 1, 2, 0.5, 0.5]}]
    levels = [{"path": name, "coordinateTransformations": scale} for name in ("s0", "s1")]

    def attributes(count: int) -> dict:
        ome = {"multiscales": [{"axes": axes, "datasets": levels[:count]}], "omero": {"id": 1}}
        return {"note": "kept"} | ({"ome": ome} if version == 3 else ome)

    group = zarr.create_group(path, zarr_format=version, attributes=attributes(2))
    group.create_array("s0", data=noise(2, 2, 3, 8, 10, dtype="uint16"), chunks=(1, 1, 2, 8, 5))
    group.create_array("s1", data=noise(2, 2, 3, 4, 5, dtype="uint16"))
    return attributes(1)


@pytest.mark.parametrize(("version", "max_memory"), [(2, 0), (3, 0), (3, None)])
def test_ome_zarr(version: int, max_memory: int | None, tmp_path: Path) -> None:
    attributes = ome_zarr(tmp_path / "in.zarr", version)
    picture = io.read(tmp_path / "in.zarr", max_memory=max_memory)
    assert (picture.axes, picture.part_count) == ("TCZYX", 4)
    assert next(picture.parts()).spacing == (4, 1, 1)
    assert "full-resolution" in io.write(tmp_path / "out.zarr", picture.map(unchanged))[0]
    old, new = (zarr.open_group(tmp_path / name) for name in ("in.zarr", "out.zarr"))
    assert (new.attrs.asdict(), list(new)) == (attributes, ["s0"])
    assert new["s0"].metadata == old["s0"].metadata
    np.testing.assert_array_equal(new["s0"][...], old["s0"][...])


def test_axes_and_voxel_size_pass_between_tiff_and_zarr(tmp_path: Path) -> None:
    first = io.read(make("imagej.tif", tmp_path), max_memory=0)
    io.write(tmp_path / "a.zarr", first)
    io.write(tmp_path / "b.tif", io.read(tmp_path / "a.zarr", max_memory=0))
    (series,) = io.read(tmp_path / "b.tif").series
    assert (series.axes, series.spacing) == ("TCZYX", first.series[0].spacing)
    np.testing.assert_array_equal(series.pixels, np.swapaxes(first.pixels, 1, 2))


def test_a_plain_array_keeps_its_shards_and_attributes(tmp_path: Path) -> None:
    options = {"chunks": (1, 4, 4), "shards": (1, 8, 8), "dimension_names": ["time", "y", "x"]}
    zarr.create_array(tmp_path / "a.zarr", data=noise(2, 9, 8), attributes={"a": 1}, **options)
    picture = io.read(tmp_path / "a.zarr", max_memory=0)
    assert picture.axes == "TYX"
    io.write(tmp_path / "a.zarr", picture.map(unchanged), dtype="float32", overwrite=True)
    new = zarr.open_array(tmp_path / "a.zarr")
    assert (new.shards, new.attrs["a"], new.dtype) == ((1, 8, 8), 1, np.float32)
    np.testing.assert_array_equal(new[...], noise(2, 9, 8))


@pytest.mark.parametrize("name", ["out.zarr", "out.tif"])
def test_a_failed_chunk_leaves_the_earlier_output(name: str, tmp_path: Path) -> None:
    def fail(block: np.ndarray) -> np.ndarray:
        raise OSError(28, "No space left on device")

    io.write(tmp_path / name, da.from_array(noise(8, 9), chunks=4))
    picture = io.read(tmp_path / name, max_memory=0)
    failing = picture.map(lambda part: part.image.map_blocks(fail, meta=part.image._meta))
    with pytest.raises(io.FileError, match="No space"):
        io.write(tmp_path / name, failing, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    np.testing.assert_array_equal(io.read(tmp_path / name).pixels, noise(8, 9))


def test_stores_that_are_refused(tmp_path: Path) -> None:
    zarr.create_group(tmp_path / "group.zarr")
    zarr.create_array(tmp_path / "huge.zarr", shape=(10**5, 10**5), dtype="u1")
    zarr.create_array(tmp_path / "complex.zarr", shape=(4, 4), dtype="c8")
    for name, cause in {"group": "inside", "huge": "too large", "complex": "complex"}.items():
        with pytest.raises(io.FileError, match=f"zarr: .*{cause}"):
            io.read(tmp_path / f"{name}.zarr", max_memory=0)
    (tmp_path / "folder.zarr").mkdir()
    with pytest.raises(io.FileError, match="it is a folder"):
        io.write(tmp_path / "folder.zarr", noise(8, 9), overwrite=True)


@pytest.mark.parametrize("shards", [None, (32, 32)])
def test_waves_compute_each_chunk_once(shards: tuple | None, tmp_path: Path, monkeypatch) -> None:
    monkeypatch.setattr("padbc_imaging.io.storing._SHARE", 1000)
    zarr.create_array(tmp_path / "a.zarr", data=noise(90, 70), chunks=(16, 16), shards=shards)
    sizes, shares = [], []

    def count(block: np.ndarray) -> np.ndarray:
        sizes.append(block.size)
        return block

    picture = io.read(tmp_path / "a.zarr", max_memory=0)
    picture = picture.map(lambda p: p.image.rechunk(21).map_blocks(count, meta=p.image._meta))
    with threads.limit(2):
        io.write(tmp_path / "b.zarr", picture, progress=shares.append)
    assert (sum(sizes), shares[-1]) == (90 * 70, 1)
    assert len(shares) > 3
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "b.zarr")[...], noise(90, 70))
