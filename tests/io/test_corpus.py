"""Every file of a public corpus comes back as the same picture with the same tags."""

from pathlib import Path

import numpy as np
import pytest

from padbc_imaging import io
from tests.cli.command import padbc
from tests.io.compare import assert_same_file, round_trip


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    data = metafunc.config.getoption("--data")
    files = sorted((data / "formats").rglob("*.*")) if data else []
    names = [path.relative_to(data).as_posix() for path in files if path.suffix != ".md"]
    metafunc.parametrize("name", names or ["formats"])


def test_round_trip(data: Path, name: str, tmp_path: Path) -> None:
    source = data / name
    target = tmp_path / source.name
    assert_same_file(source, target, round_trip(source, target))


def test_default_run(data: Path, name: str, tmp_path: Path) -> None:
    source = data / name
    padbc("denoise", source, "-o", tmp_path)
    old, new = io.read(source).pixels, io.read(tmp_path / source.name).pixels
    assert new.dtype == old.dtype
    assert np.count_nonzero(~np.isfinite(new)) == np.count_nonzero(~np.isfinite(old))
