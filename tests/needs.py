"""Skipping the tests that need POSIX, or a library that has no wheel on some platforms."""

import os

import pytest

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, links or fork")


def czi():
    """Import Zeiss's library, or skip the test."""
    return pytest.importorskip("pylibCZIrw.czi", reason="pylibCZIrw has no wheel here")
