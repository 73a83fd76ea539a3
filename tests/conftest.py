"""Options and fixtures for all tests."""

from pathlib import Path

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--gui", action="store_true", help="fail, and do not skip, without napari")
    parser.addoption(
        "--data",
        type=Path,
        metavar="FOLDER",
        help="a folder of public test images; the tests that need it are skipped without",
    )


@pytest.fixture(scope="session")
def data(pytestconfig: pytest.Config) -> Path:
    """The folder given as ``--data``."""
    folder = pytestconfig.getoption("--data")
    if folder is None:
        pytest.skip("needs --data FOLDER")
    if not folder.is_dir():
        pytest.fail(f"--data: {folder} is not a folder")
    return folder.resolve()
