"""Options and fixtures for all tests."""

import warnings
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


@pytest.fixture
def _warnings_are_errors():
    """The test may leak no warning, nor run out of iterations unless it says so."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("error", UserWarning)
        warnings.filterwarnings("ignore", ".* hot or dead")  # any impulse noise has some
        yield
