"""No test here may leak a warning, or run out of iterations unless it says so."""

import pytest


@pytest.fixture(autouse=True)
def _strict(_warnings_are_errors):
    pass
