"""What is reported of motion. Several frames are reduced before they enter the pipeline."""

from typing import Any

from ..notices import Notice
from .base import Effect

_WORDS = {
    "steady": "as a steady series",
    "moving": "as moving footage",
    "none": "frame by frame",
}


class Motion(Effect):
    """Gives the summary's clause on how time was used. It is never found in one image."""

    @staticmethod
    def summary(parameters: dict[str, Any]) -> list[Notice]:
        return [Notice(_WORDS[parameters["film"]])] if "film" in parameters else []
