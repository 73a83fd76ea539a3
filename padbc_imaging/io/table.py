"""Tables of numbers, as programs, spreadsheets and people save them."""

import json
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from .errors import Refusal

_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?|nan|inf)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_REMARK = re.compile(r"(#(?![A-Z/0]+[!?]|N/A)|//|^\s*(%|```)).*")  # but not Excel's #DIV/0!
_TYPOGRAPHY = str.maketrans("−–[]", "--  ", "\"'\ufeff\u200b\x1a")

Row = tuple[int, list[str]]


def parse(data: bytes) -> np.ndarray:
    """Read a rectangle of numbers, passing over comments, blank rows and titles above it."""
    # Numbers read the same in every code page, so only the forms of Unicode need telling apart.
    text = data.decode(json.detect_encoding(data), "replace")
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    lines = [_REMARK.sub("", line) for line in text.splitlines()]
    separator = _separator([line for line in lines if re.fullmatch(r"[-+\d\s.,;|eE]*", line)])
    rows = [(number, _cells(line, separator)) for number, line in enumerate(lines, 1)]
    rows = [(number, cells) for number, cells in rows if any(cells)]
    width = len(rows[-1][1]) if rows else 0
    start = next((at for at, (_, cells) in enumerate(rows) if not _is_title(cells, width)), None)
    if start is None:
        raise Refusal("it is neither an image nor a table of numbers; give one of these")
    rows = rows[start:]
    margin = min(next(at for at, cell in enumerate(cells) if cell) for _, cells in rows)
    rows = [(number, cells[margin:]) for number, cells in rows]
    _check(rows)
    # Where every number has a point, both readings give the same PSF.
    mixed = any(re.fullmatch(r"[1-9]\d*", cell) for _, cells in rows for cell in cells)
    _check_marks(rows, ".," if separator == ";" or (mixed and separator != ",") else ",")
    table = np.array(
        [[float(c.replace(",", ".").lower().replace("d", "e")) for c in cells] for _, cells in rows]
    )
    _check_numbering(table, rows[0][0])
    return table


def _separator(lines: Sequence[str]) -> str | None:
    """Choose what parts the cells, from the lines that hold only numbers; None is any space."""
    text = "\n".join(line.strip() for line in lines)
    for mark in (";", "|"):
        if re.search(rf"\{mark}[^\S\n]*[^\s{mark}]", text):
            return mark
    if re.search(r",\s|\s,|,\S*,|\.\d*,|,\d*\.", text):  # no decimal comma stands like this
        return ","
    if "\t" in text and not re.search(r"\d +[-+\d.]", text):
        return "\t"
    return None if re.search(r"\d[^\S\n]+[-+\d.]", text) or "," not in text else ","


def _cells(line: str, separator: str | None) -> list[str]:
    cells = [cell.strip() for cell in line.rstrip("; \t").split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_title(cells: Sequence[str], width: int) -> bool:
    """Tell a title or header from a first row with a slip in it, which must not be skipped."""
    filled = [cell for cell in cells if cell]
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in filled)
    words = not re.match(r"[-+]?[.,]?\d", filled[0]) and not _NUMBER.fullmatch(filled[0])
    return words and (numbers < len(filled) / 2 or len(cells) < width or filled[0].isalpha())


def _check(rows: Sequence[Row]) -> None:
    first, width = rows[0][0], len(rows[0][1])
    for number, cells in rows:
        for cell in cells:
            if not _NUMBER.fullmatch(cell):
                found = repr(cell[:20]) if cell else "an empty cell"
                raise Refusal(
                    f"line {number} has {found} where a number should be; "
                    "write a plain number there, or start the line with # if it is a remark"
                )
        if len(cells) != width:
            raise Refusal(
                f"line {number} has {len(cells)} numbers and line {first} has {width}; "
                "make the rows equally long, with zeros if need be"
            )


def _check_marks(rows: Sequence[Row], marks: str) -> None:
    """Refuse numbers like 4,000 unless another number shows that the mark is a decimal one."""
    for mark in marks:
        marked = [(number, cell) for number, cells in rows for cell in cells if mark in cell]
        if marked and all(_GROUPED.fullmatch(cell) for _, cell in marked):
            raise Refusal(
                f"line {marked[0][0]} has {marked[0][1]!r}, whose {mark!r} may mark decimals or "
                "thousands; write thousands with no mark, or add a 0 to the decimals"
            )


def _check_numbering(table: np.ndarray, line: int) -> None:
    """Refuse the row and column numbers that pandas and R add; they would pass for weights."""
    edges = ((table[0], table[1:], f"line {line}"), (table[:, 0], table[:, 1:], "the first column"))
    for edge, rest, name in edges:
        counts = len(edge) > 2 and edge[0] in (0, 1) and (np.diff(edge) == 1).all()
        if counts and rest.size and np.isfinite(rest).all() and ((rest > 0) & (rest < 1)).any():
            raise Refusal(f"{name} only counts {edge[0]:g}, {edge[1]:g}, ...; save it without that")
