"""No test here may leak a warning, or run out of iterations unless it says so."""

import warnings

import pytest


@pytest.fixture(autouse=True)
def _warnings_are_errors():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("error", UserWarning)
        warnings.filterwarnings("ignore", ".* hot or dead")  # any impulse noise has some
        yield
