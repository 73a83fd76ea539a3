"""How large a file may claim to be. Every reader asks before it allocates."""

import math
from dataclasses import dataclass, replace

from .errors import Refusal


@dataclass(frozen=True)
class Limit:
    """The most pixels in a file, counted over all its planes, and the way out.

    Pixels that take more bytes than `memory` are read by chunks, where the format allows.
    """

    pixels: int
    cure: str
    memory: float = math.inf

    def for_chunks(self, stored_bytes: int) -> "Limit":
        """The limit when pixels stay on disk: any size that the file's own size bears out."""
        if self.memory == math.inf:
            return self
        return replace(self, pixels=max(self.pixels, 1000 * stored_bytes))

    def check(self, pixels: int, samples: int = 1) -> None:
        """Refuse a claim over the limit. Past four samples a pixel, each four count as a pixel."""
        if pixels <= 0 or samples <= 0:
            raise Refusal("it holds no pixels; export it again")
        counted = pixels * max(samples, 4) // 4
        if counted > self.pixels:
            raise Refusal(
                f"it is too large: {counted:,} pixels, over the limit of {self.pixels:,}; "
                f"{self.cure}"
            )


PICTURE = Limit(2_000_000_000, "if that size is true, cut it into smaller files")
PSF = Limit(2**27, "crop the PSF to where it is not zero")
