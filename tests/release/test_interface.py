"""Programs written against a release keep working."""

from pathlib import Path

import pytest

import padbc_imaging as pi
from tests.release import interface

RELEASED = set(Path(__file__).with_name("released.txt").read_text("utf-8").splitlines())


@pytest.fixture(scope="module")
def today():
    return set(interface.facts())


def test_nothing_that_was_released_has_gone(today):
    gone = {fact for fact in RELEASED - today if not fact.endswith(" required")}
    assert sorted(gone) == []


def test_released_calls_need_no_new_argument(today):
    callers = {fact.partition("(")[0] for fact in RELEASED} | {"padbc"}
    required = (fact for fact in today - RELEASED if fact.endswith(" required"))
    assert [fact for fact in required if fact.split("(")[0].split()[0] in callers] == []


def test_every_name_can_be_imported():
    names = {}
    exec("from padbc_imaging import *", names)
    assert names.keys() >= set(pi.__all__)
