"""What a Zarr store holds beside its image. Replacing the image must not delete that."""

import json
import os
import re
import shutil
from pathlib import Path
from typing import Any

from .errors import Refusal

_METADATA = ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata")
_CHUNK = re.compile(r"(c|\d+)(\.\d+)*")


def other_members(store: Path) -> list[Path]:
    """List, counted from the store, all that is neither its array nor a level of its image."""
    return [path.relative_to(store) for path in _others(store, _arrays(store))]


def check_replaceable(store: Path) -> None:
    """Refuse a store that is anything but one array or one image."""
    if not _arrays(store):
        raise Refusal(
            "it is a Zarr group of several things, such as a plate, and they would all be lost; "
            "choose another name"
        )


def carry_over(old: Path, new: Path) -> None:
    """Give the new store the old one's other members. The old one keeps them too."""
    for member in other_members(old):
        source, target = old / member, new / member
        if target.exists():
            raise Refusal(f"its member {member} would be lost; choose another name")
        target.parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir() and not source.is_symlink():
            shutil.copytree(source, target, symlinks=True, copy_function=_link)
        else:
            _link(source, target)


def _link(source: Any, target: Any) -> None:
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)


def _arrays(store: Path) -> list[Path]:
    """The store itself if it is an array, the levels of its only image, or else nothing."""
    try:
        node = (
            json.loads((store / "zarr.json").read_bytes())
            if (store / "zarr.json").is_file()
            else {}
        )
        if node.get("node_type") == "array" or (store / ".zarray").is_file():
            return [store]
        attributes = node["attributes"] if node else json.loads((store / ".zattrs").read_bytes())
        (image,) = attributes.get("ome", attributes)["multiscales"]
        return [store / level["path"] for level in image["datasets"]]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return []


def _others(folder: Path, arrays: list[Path]) -> list[Path]:
    found = []
    for path in sorted(folder.iterdir()):
        if any(array.is_relative_to(path) for array in arrays):
            found += _others(path, arrays)
        elif path.name not in _METADATA and not (folder in arrays and _CHUNK.fullmatch(path.name)):
            found.append(path)
    return found
