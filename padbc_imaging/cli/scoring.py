"""PSNR and SSIM of a whole file, before and after."""

import math
from dataclasses import dataclass, field

import numpy as np

from .. import io
from ..pictures.inputs import peak_for
from ..restore.scores import psnr, ssim


@dataclass
class Scores:
    """Gathers the parts of a file. Squared errors and similarities are averaged by area."""

    _sizes: list[int] = field(default_factory=list)
    _rows: list[list[float]] = field(default_factory=list)

    def add(self, part: io.Part, result: np.ndarray, reference: np.ndarray, rounded: bool) -> None:
        """Score a part and its result, which is first `rounded` if the file will hold integers."""
        peak, row = peak_for(part, reference), []
        if rounded and part.image.dtype.kind == "u":
            result = np.rint(result).clip(0, peak)
        for image in (part.image, result):
            similarity = ssim(image, reference, peak, part.channel_axis)
            error = 10 ** (-psnr(image, reference, peak) / 10)
            row += [error, math.nan if similarity is None else similarity]
        self._sizes.append(result.size)
        self._rows.append(row)

    def facts(self) -> dict[str, float]:
        """The four scores by name; empty if nothing was scored."""
        if not self._rows:
            return {}
        means = np.average(self._rows, axis=0, weights=self._sizes)
        with np.errstate(divide="ignore"):
            means[::2] = -10 * np.log10(means[::2])
        return dict(zip(("psnr_before", "ssim_before", "psnr", "ssim"), means, strict=True))

    def phrases(self) -> list[str]:
        """The changes, for the summary."""
        forms = "PSNR {psnr_before:.2f} to {psnr:.2f} dB", "SSIM {ssim_before:.3f} to {ssim:.3f}"
        facts = self.facts()
        return [form.format(**facts) for form in forms if facts]

    def captions(self) -> tuple[str, str]:
        """The titles of a figure's two sides."""
        if not (facts := self.facts()):
            return "before", "after"
        return (
            "before\n{psnr_before:.2f} dB, SSIM {ssim_before:.3f}".format(**facts),
            "after\n{psnr:.2f} dB, SSIM {ssim:.3f}".format(**facts),
        )
