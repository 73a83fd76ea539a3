"""Any array survives a lossless format; any damaged file gives a picture or a clear error."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from padbc_imaging import io
from padbc_imaging.io import limits
from tests.io.compare import unchanged
from tests.io.samples import MAKERS, make

seeded = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)


@st.composite
def images(draw: st.DrawFn, dtypes: tuple[str, ...], max_dims: int) -> np.ndarray:
    shape = draw(array_shapes(min_dims=2, max_dims=max_dims, max_side=6))
    shape += draw(st.sampled_from([(), (2,), (3,), (4,)]))
    dtype = np.dtype(draw(st.sampled_from(dtypes))).newbyteorder(draw(st.sampled_from("<>")))
    image = draw(arrays(dtype, shape))
    return draw(st.sampled_from([image, np.asfortranarray(image), image[::-1]]))


@settings(seeded, max_examples=100)
@given(images(io.DTYPES, 4))
def test_any_array_survives_tiff_and_npy(tmp_path: Path, image: np.ndarray) -> None:
    for name, load in (("a.tif", tifffile.imread), ("a.npy", np.load)):
        io.write(tmp_path / name, image, overwrite=True)
        io.write(tmp_path / name, io.read(tmp_path / name).map(unchanged), overwrite=True)
        found = load(tmp_path / name)
        assert found.dtype.name == image.dtype.name
        np.testing.assert_array_equal(found.squeeze(), image.squeeze())


@settings(seeded, max_examples=100)
@given(images(("uint8", "uint16"), 2))
def test_any_plane_survives_png(tmp_path: Path, image: np.ndarray) -> None:
    assert io.write(tmp_path / "a.png", image, overwrite=True) == []
    np.testing.assert_array_equal(imagecodecs.png_decode((tmp_path / "a.png").read_bytes()), image)


@settings(seeded, max_examples=100)
@given(images(io.DTYPES, 2), st.sampled_from(io.DTYPES))
def test_a_change_of_depth_never_wraps(tmp_path: Path, image: np.ndarray, dtype: str) -> None:
    plane = image if image.ndim == 2 else image[..., 0]
    io.write(tmp_path / "a.npy", plane, dtype=dtype, overwrite=True)
    finite = np.isfinite(plane)
    ordered = np.load(tmp_path / "a.npy")[finite][plane[finite].argsort()]
    assert (ordered[1:] >= ordered[:-1]).all()


def read_or_refusal(path: Path) -> io.Picture | None:
    try:
        return io.read(path)
    except io.FileError as error:
        message = str(error)
    assert message.isprintable()
    assert path.name in message
    return None


@pytest.mark.parametrize("name", MAKERS)
def test_damaged_files(name: str, tmp_path: Path, monkeypatch, capfd, caplog, recwarn) -> None:
    monkeypatch.setattr(limits, "PICTURE", replace(limits.PICTURE, pixels=10**6))
    path = make(name, tmp_path)
    data, whole = path.read_bytes(), io.read(path)
    places = st.integers(0, len(data) - 1)

    @seeded
    @given(places, st.dictionaries(places, st.integers(0, 255), min_size=1, max_size=3))
    def check(end: int, changes: dict[int, int]) -> None:
        path.write_bytes(data[:end])
        if cut_off := read_or_refusal(path):
            for found, expected in zip(cut_off.series, whole.series, strict=True):
                np.testing.assert_array_equal(found.pixels, expected.pixels)

        path.write_bytes(bytes(changes.get(at, byte) for at, byte in enumerate(data)))
        if altered := read_or_refusal(path):
            restored = altered.map(unchanged)
            with suppress(io.FileError):
                io.write(tmp_path / f"new-{name}", restored, overwrite=True)

    check()
    assert (capfd.readouterr().err, caplog.text, recwarn.list) == ("", "", [])
