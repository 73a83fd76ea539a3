"""What FITS headers say: which images are pictures, the history, and cards that are not ASCII."""

import re
from collections import defaultdict, deque
from collections.abc import Sequence

from astropy.io import fits

from ..history import PREFIX, records_in
from ..optics import in_seconds, number

# The names of a time coordinate, as in Rots and others (2015), perhaps with an algorithm's code.
_TIME = re.compile(r"(TIME|UTC|TAI|TT|TDB|TCG|TCB|GPS|UT1|LOCAL|M?JD)(-.*)?", re.IGNORECASE)
_CARD, _TEXT = 80, 72  # bytes of a card, and of the text in a HISTORY card
_UNPRINTABLE = re.compile(rb"[^ -~]")
_RECORD = re.compile(r'[^{]*\{("([^"\\]|\\.)*"|[^"}])*\}')  # up to the end of its flat JSON
# Words by which pipelines name an extension with the picture itself, or with what goes beside it.
_SCIENCE = {"SCI", "SCIENCE"}
_AUXILIARY = re.compile(
    r"(PIXEL|GROUP)?DQ|FLAGS?|QUAL(ITY)?|(BIT|PIX)?MA?SK|BPM|BADPIX|SEG(MAP|MENTATION)?|CON|CTX"
    r"|ERR(ORS?|S)?|UNC(ERT(AINTY)?)?|SIGMA|STD(DEV)?|RMS|I?VAR(IANCE)?|INVVAR|STAT|RMSE|NOISE"
    r"|WHT|WGT|WEIGHTS?|EXP(OSURE|MAP|TIME)?|COV(ERAGE|AR)?|AREA|SAMP|TIME|WAVE(LENGTH)?|PSF"
    r"|WCSDVARR|D\d?IMARR|IMARR"
)


def auxiliary(headers: Sequence[fits.Header]) -> list[bool]:
    """Tell which of a file's images hold flags, errors or calibration, and are no pictures.

    Their names say so. Where a file calls some images SCI, so does any other name. A file with
    nothing else, such as a weight map, was given to be restored.
    """
    keys = "EXTNAME", "EXTTYPE", "HDUCLAS2"
    names = [" ".join(str(header.get(key, "")) for key in keys).upper() for header in headers]
    words = [set(re.findall("[A-Z]+", name)) for name in names]
    has_science = any(own & _SCIENCE for own in words)
    found = [
        any(map(_AUXILIARY.fullmatch, own))
        or (has_science and bool(own) and not own & {*_SCIENCE, "PRIMARY"})
        for own in words
    ]
    return found if not all(found) else [False] * len(found)


def history_of(header: fits.Header) -> tuple[str, ...]:
    """Join our own records from the HISTORY cards that `add_history` has cut them into."""
    text = "".join(str(line).ljust(_TEXT) for line in header.get("HISTORY", ()))
    starts = (text[at:] for at in range(0, len(text), _TEXT) if text.startswith(PREFIX, at))
    return records_in([record[0] for start in starts if (record := _RECORD.match(start))])


def add_history(header: fits.Header, history: Sequence[str]) -> None:
    """Append the records that the header does not have yet."""
    for line in history[len(history_of(header)) :]:
        for at in range(0, len(line), _TEXT):
            header.add_history(line[at : at + _TEXT])


def in_ascii(cards: bytes) -> bytes:
    """Put a question mark for each byte that FITS does not allow, and astropy will not write."""
    return _UNPRINTABLE.sub(b"?", cards)


def odd_cards(header: bytes) -> tuple[bytes, ...]:
    """List the stored cards with accents or tabs, as capture programs write them."""
    cards = (header[at : at + _CARD] for at in range(0, len(header), _CARD))
    return tuple(card for card in cards if _UNPRINTABLE.search(card))


def with_odd_cards(header: bytes, odd: Sequence[bytes]) -> tuple[bytes, list[str]]:
    """Undo `in_ascii` in an encoded header. Also give the keywords of the cards not found in it."""
    waiting = defaultdict[bytes, deque[bytes]](deque)
    for card in odd:
        waiting[in_ascii(card)].append(card)
    cards = (header[at : at + _CARD] for at in range(0, len(header), _CARD))
    restored = b"".join(waiting[card].popleft() if waiting.get(card) else card for card in cards)
    return restored, [card[:8].decode().strip() for card, left in waiting.items() if left]


def time_axis(header: fits.Header, ndim: int) -> tuple[int | None, float | None]:
    """Return the number of the axis that is time, counted from X, and its step in seconds."""
    for n in range(3, ndim + 1):
        if _TIME.fullmatch(str(header.get(f"CTYPE{n}", "")).strip()):
            step = header.get(f"CDELT{n}", header.get(f"CD{n}_{n}"))
            unit = str(header.get(f"CUNIT{n}") or header.get("TIMEUNIT") or "s")
            return n, in_seconds(number(step), unit)
    return None, None


def time_cards(n: int, interval: float | None) -> dict[str, object]:
    """Return the cards that mark axis n as time, with a step in seconds if that is known."""
    return {f"CTYPE{n}": "TIME"} | ({f"CUNIT{n}": "s", f"CDELT{n}": interval} if interval else {})
