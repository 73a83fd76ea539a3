"""The record of processing in an OME description, as comments that each image refers to."""

import itertools
import re
from collections.abc import Sequence
from xml.sax.saxutils import escape

from ...series import Series

_ID = "Annotation:padbc:"


def with_history(description: str, everything: Sequence[Series]) -> str:
    """Add the lines of each series' history that its image does not refer to yet."""
    root = re.search(r"<(\w+:)?OME\b", description)
    own = root[1] or "" if root else ""
    # Before the schema of 2016, annotations had a namespace of their own.
    old = re.search(
        r"(http://www.openmicroscopy.org/Schemas/)OME(/20(?:0\d|1[0-5])-\d\d)", description
    )
    sa, declared = ("SA:", f' xmlns:SA="{old[1]}SA{old[2]}"') if old else (own, "")
    names = (name for n in itertools.count() if (name := f'"{_ID}{n}"') not in description)
    *images, rest = description.split(end := f"</{own}Image>")
    comments = ""
    for at, series in zip(range(len(images)), everything, strict=False):
        for line in series.metadata.history[images[at].count(_ID) :]:
            images[at] += f"<{sa}AnnotationRef{declared} ID={(name := next(names))}/>"
            comments += (
                f'<{sa}CommentAnnotation{declared} ID={name} Namespace="padbc-imaging/history">'
                f"<{sa}Value>{escape(line)}</{sa}Value></{sa}CommentAnnotation>"
            )
    if not comments:
        return description
    rest = re.sub(r"<((?:\w+:)?StructuredAnnotations)\b([^>]*)/>", r"<\1\2></\1>", rest)
    if found := re.search(r"</(\w+:)?StructuredAnnotations>", rest):
        rest = rest[: found.start()] + comments + rest[found.start() :]
    else:
        rest = f"<{sa}StructuredAnnotations{declared}>{comments}</{sa}StructuredAnnotations>{rest}"
    return end.join([*images, rest])
