"""List the interface that programs rely on, one fact a line.

``python -m tests.release.interface`` prints it. After a release, add the new lines to
``released.txt``; no line is ever taken out.
"""

import dataclasses
import importlib
import inspect
import json
import tempfile
from contextlib import chdir
from enum import Enum

import numpy as np
import typer

import padbc_imaging as pi
from padbc_imaging.cli.app import app
from tests.cli.command import noisy, padbc, save, scene

MODULES = ["", ".functions", ".io", ".models", ".operators", ".plots", ".psf"]
#: What the docs import from beneath those.
DOCUMENTED = {
    ".models.prior": ["Prior", "Regulariser"],
    ".models.rules": ["norm_term"],
    ".solvers": ["ADM", "PADBC", "Block", "Problem", "StopReason", "solve"],
}
COMMANDS = [
    "denoise noisy.png --model tv --reference clean.png",
    "denoise clean.png noisy.png --model tv",
    "denoise absent.png",
    "deblur noisy.png --psf box:3",
    "inpaint noisy.png --mask clean.png --model tv",
    "degrade clean.png --sigma 5",
    "compare noisy.png --model tv --reference clean.png",
]


def facts():
    return [*_names(), *_results(), *_flags(), *_json_keys()]


def _names():
    for suffix in MODULES:
        module = getattr(pi, suffix[1:]) if suffix else pi
        for name in module.__all__:
            yield from _describe(f"pi{suffix}.{name}", getattr(module, name))
    for suffix, names in DOCUMENTED.items():
        module = importlib.import_module(f"padbc_imaging{suffix}")
        for name in names:
            if name in pi.__all__:
                yield f"pi{suffix}.{name}"
            else:
                yield from _describe(f"pi{suffix}.{name}", getattr(module, name))


def _describe(path, thing):
    yield path
    if inspect.isfunction(thing) or inspect.isclass(thing):
        yield from _parameters(path, thing)
    if inspect.isclass(thing) and not issubclass(thing, BaseException):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for name in sorted({*dir(thing), *(field.name for field in fields)}):
            if not name.startswith("_"):
                yield f"{path}.{name}"
                if inspect.isfunction(member := getattr(thing, name, None)):
                    yield from _parameters(f"{path}.{name}", member)


def _parameters(path, function):
    """Each parameter's place and default, and which of them a call must give."""
    if inspect.isclass(function) and issubclass(function, BaseException | Enum):
        return  # their signatures are Python's own, and differ between its versions
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("_") or parameter.name == "self":
            continue
        positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        yield f"{path}({parameter.name})" + f" at {place}" * positional
        if parameter.default is not parameter.empty:
            yield f"{path}({parameter.name}={parameter.default!r})"
        elif parameter.kind is not parameter.VAR_KEYWORD:
            yield f"{path}({parameter.name}) required"


def _results():
    """The attributes and keys of objects that users receive, but do not make."""
    image, seen = noisy(scene()), {}
    result = pi.denoise(image, callback=lambda status: seen.update(Status=status))
    problem = pi.Problem([pi.Block(pi.functions.L1(), [[1, 2]])], [4])
    solution = pi.solve(problem, callback=lambda progress: seen.update(Progress=progress))
    seen |= {"Run": pi.compare(image, model="tv").runs[0], "Step": solution.step}
    seen |= {"Problem": problem, "Blur": pi.operators.Blur(np.ones(1), (2,), boundary="periodic")}
    for name, thing in seen.items():
        yield from (f"a {name} has {member}" for member in dir(thing) if member[0] != "_")
    for name in ("parameters", "history"):
        yield from (f"Restoration.{name} has {key}" for key in getattr(result, name))


def _flags():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            for flag in (flag for flag in option.opts if flag.startswith("-")):
                yield f"padbc {name} {flag}"
                if option.required:
                    yield f"padbc {name} {flag} required"


def _json_keys():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        save("clean.png", scene())
        save("noisy.png", noisy(scene()))
        for line in COMMANDS:
            outcome = padbc(f"{line} --json", status=int("absent" in line))
            keys = {key for record in outcome.records for key in _keys(record)}
            yield from (f"padbc {line}: {key}" for key in sorted(keys))


def _keys(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield path + json.dumps(key)
            yield from _keys(item, f"{path}{json.dumps(key)} ")
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, path)


if __name__ == "__main__":
    print("\n".join(facts()))
