"""Settings written as text: ``NAME:KEY=VALUE,KEY=VALUE``."""

import re
from dataclasses import fields, replace
from typing import Any, TypeVar

T = TypeVar("T")

_TRUTH = {"true": True, "false": False, "yes": True, "no": False, "1": True, "0": False}


def configured(default: T, name: str, written: str) -> T:
    """A dataclass with the settings that were `written` after its `name` and a colon.

    >>> from padbc_imaging.models import WaveletTV
    >>> configured(WaveletTV(), "wavelet-tv", "frame=db4,levels=2,adaptive=false")
    WaveletTV(adaptive=False, frame='db4', levels=2, decimated=False, balance=2.0)
    """
    dataclass: Any = default
    known, settings = [field.name for field in fields(dataclass)], {}
    for pair in re.split(r",(?=[^,=]*=)", written) if written else ():
        key, _, text = (word.strip() for word in pair.partition("="))
        if key not in known or not text:
            raise ValueError(
                f"{pair!r} is not a setting of {name}; write NAME=VALUE, where NAME is one of "
                f"{', '.join(known)}."
            )
        settings[key] = _like(getattr(default, key), key, text)
    return replace(dataclass, **settings)


def value_of(text: str) -> Any:
    """A number or a word, or a list of them if there are commas."""
    items = [_scalar(item.strip()) for item in text.split(",")]
    return items if len(items) > 1 else items[0]


def _like(default: Any, key: str, text: str) -> Any:
    """Read a value as a truth value or a whole number, if its default is one."""
    if isinstance(default, bool):
        if text.lower() not in _TRUTH:
            raise ValueError(f"{key} must be true or false; got {text!r}.")
        return _TRUTH[text.lower()]
    return int(text) if isinstance(default, int) and text.isdecimal() else value_of(text)


def _scalar(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text.upper() if len(text) == 1 else text  # a scheme's letter
