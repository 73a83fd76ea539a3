"""``padbc degrade``: a test input from a clean file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import io
from ..io.history import with_record
from ..options import check_amount
from ..pictures.inputs import Inputs, Psf, load_psf
from ..pictures.record import settings_of
from ..restore import degrade
from ..solvers.settings import check_choice
from . import saving
from .batch import Job
from .options import Files
from .report import Report
from .task import Progress


@dataclass(frozen=True)
class Degrading:
    """The task. Each file gets the noise of `seed`, so it does not depend on its batch."""

    files: Files
    psf: Psf | None
    sigma: float
    gain: float
    amount: float
    seed: int
    camera: dict[str, Any]

    @classmethod
    def of(
        cls,
        files: Files,
        psf: str | None,
        noise: str,
        sigma: float,
        gain: float | None,
        amount: float | None,
        seed: int | None,
        camera: dict[str, Any],
    ) -> "Degrading":
        """Check the options; raise ValueError if one is wrong."""
        saving.check_dtype(files)
        check_choice("noise", noise, ("gaussian", "poisson", "impulse"))
        gain = float(noise == "poisson") if gain is None else gain
        amount = 0.1 * (noise == "impulse") if amount is None else amount
        for name, value in {"sigma": sigma, "gain": gain, "amount": amount}.items():
            check_amount(name, value)
        check_choice("encoding", camera["encoding"], ("linear", "srgb"))
        check_amount("exposure", camera["exposure"])
        if amount > 1:
            raise ValueError(f"amount is a share of the pixels, from 0 to 1; got {amount}.")
        if not (psf or sigma or gain or amount or camera["exposure"] != 1):
            raise ValueError("there is nothing to add; give --sigma, --psf or --noise.")
        if psf == "auto":
            raise ValueError("degrade needs a PSF to blur with, such as shake:21.")
        seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
        return cls(files, load_psf(psf) if psf else None, sigma, gain, amount, seed, camera)

    def check(self, job: Job) -> None:
        """Refuse an output that could not be written."""
        saving.check_picture(job, self.files)

    def __call__(self, job: Job, progress: Progress) -> Report:
        """Degrade one file."""
        inputs = Inputs.of(io.read(job.source, axes=self.files.axes), self.psf)
        stream: Any = np.random.default_rng(self.seed)  # one for all parts, so that they differ

        def spoil(part: io.Part) -> np.ndarray:
            return degrade(
                part.image,
                psf=inputs.psf_for(part),
                sigma=self.sigma,
                gain=self.gain,
                impulses=self.amount,
                extremes=(0, part.full_scale) if part.image.dtype.kind == "u" else None,
                channel_axis=part.channel_axis,
                white=part.full_scale if part.image.dtype.kind == "u" else None,
                seed=stream,
                **self.camera,
            )

        spoilt = inputs.picture.map(spoil, dtype=self.files.dtype)
        amounts = {"sigma": self.sigma, "gain": self.gain, "amount": self.amount}
        parameters = amounts | self.camera | {"seed": self.seed}
        if not self.files.no_record:
            spoilt = with_record(spoilt, "degrade", settings_of(parameters | {"psf": self.psf}, []))
        notices = saving.save_picture(job, self.files, spoilt, progress)
        phrases = ["blurred"] * (self.psf is not None)
        phrases += [f"{name} {value:g}" for name, value in amounts.items() if value]
        phrases += [f"seed {self.seed}"] * any(amounts.values())
        facts = {"parameters": parameters}
        return Report(job.source, job.target, "done", ", ".join(phrases), facts, tuple(notices))
