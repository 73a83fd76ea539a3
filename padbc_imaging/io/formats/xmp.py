"""Keeping an XMP packet true when what follows the picture is left out."""

import re

_PREFIXES = (
    rb"(?:hdrgm|HDRGainMap|HDRToneMap|G?Container):\w+|G?Camera:(?:MotionPhoto|MicroVideo)\w*"
)
_ATTRIBUTE = re.compile(rb"""\s(?:%s)\s*=\s*(?:"[^"]*"|'[^']*')""" % _PREFIXES)
_ELEMENT = re.compile(rb"<(%s)(?:\s[^>]*)?(?:/>|(?<!/)>.*?</\1>)" % _PREFIXES, re.DOTALL)


def without_attachments(xmp: bytes | None) -> bytes | None:
    """The packet without its word of a gain map, a depth map or a video after the picture.

    >>> without_attachments(b'<rdf:Description hdrgm:Version="1.0" xmp:Rating="5"/>')
    b'<rdf:Description xmp:Rating="5"/>'
    """
    return xmp and _ATTRIBUTE.sub(b"", _ELEMENT.sub(b"", xmp))
