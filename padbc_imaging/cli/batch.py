"""Which files are read, and where each result goes."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .. import io
from ..io.formats import READ_EXTENSIONS, foreign
from ..io.reading import output_name
from .options import Files
from .patterns import expanded


@dataclass(frozen=True)
class Job:
    """One input, and the other files that belong to it."""

    source: Path
    target: Path
    mask: Path | None = None
    reference: Path | None = None
    figure: Path | None = None
    psf: Path | None = None
    like: Path | None = None

    @property
    def in_place(self) -> bool:
        """Whether the output is the input."""
        return identity(self.source) == identity(self.target)

    def absolute(self) -> "Job":
        """Return this job with absolute paths, for a process with another working folder."""
        return replace(self, **{name: path.absolute() for name, path in vars(self).items() if path})


@dataclass(frozen=True)
class Batch:
    """A command's jobs. It is `single` if one file was named; finished ones go if `resumes`.

    `repeats` are other names for one of the jobs, and `unread` the image files that have no reader.
    """

    jobs: list[Job]
    single: bool
    resumes: bool = False
    repeats: tuple[Job, ...] = ()
    unread: tuple[Path, ...] = ()

    @classmethod
    def of(
        cls,
        files: Files,
        verb: str,
        mask: Path | None = None,
        reference: Path | None = None,
        figure: Path | None = None,
        psf: Path | None = None,
        like: Path | None = None,
        masters: Sequence[Path] = (),
    ) -> "Batch":
        """Find the inputs and name the outputs; raise ValueError if two files would collide.

        The `masters` are darks and flats, which are read for every job.
        """
        files = replace(files, inputs=expanded(files.inputs))
        single = len(files.inputs) == 1 and not _is_folder(files.inputs[0])
        folder = output_folder(files.output, single)
        for flag, path in {"--figure": figure, "--save-psf": psf}.items():
            if path and not single and path.suffix and not path.is_dir():
                raise ValueError(f"{flag} {path} names one file; for a batch, give a folder.")
        jobs: dict[tuple[str, str], Job] = {}
        repeats, unread = [], list[Path]()
        avoid = [folder, figure, psf, mask, reference, *masters]
        for source, name in _inputs(files, verb, avoid, unread):
            written = output_name(name, source)
            if folder:
                target = folder / written
            else:
                target = Path(files.output or source.parent / tagged(written, verb).name)
            drawn = figure
            if figure and (not single or figure.is_dir()):
                drawn = figure / written.with_name(f"{written.name}-{verb}-figure.png")
            saved = psf
            if psf and (not single or psf.is_dir()):
                saved = psf / written.with_name(f"{written.name}-{verb}-psf.tif")
            companions = _companion(mask, name), _companion(reference, name)
            job = Job(source, target, *companions, drawn, saved, like)
            first = jobs.setdefault((identity(source), identity(target)), job)
            if os.path.abspath(first.source) != os.path.abspath(source):  # noqa: PTH100
                repeats.append(job)
        if not folder:  # a shell pattern also matches the results of an earlier run
            results = {identity(job.target) for job in jobs.values() if not job.in_place}
            jobs = {key: job for key, job in jobs.items() if key[0] not in results}
        if not jobs:
            hint = "" if files.recursive else "; --recursive looks in sub-folders"
            hint = (
                f"; {foreign.refusal(unread[0])}".replace("it is", f"{unread[0].name} is", 1)
                if unread
                else hint
            )
            raise FileNotFoundError(f"no images in {', '.join(map(str, files.inputs))}{hint}")
        _check_collisions(list(jobs.values()), masters)
        return cls(
            list(jobs.values()),
            single,
            not single and not files.overwrite,
            tuple(repeats),
            tuple(unread),
        )


def tagged(path: Path, tag: str, extension: str | None = None) -> Path:
    """Add a word to a name, ahead of its extension.

    >>> tagged(Path("cells.ome.tif"), "denoised").name
    'cells-denoised.ome.tif'
    """
    stem = re.sub(r"(?i)(?<=.)\.ome$", "", path.stem)
    return path.parent / f"{stem}-{tag}{extension or path.name[len(stem) :]}"


def identity(path: Path) -> str:
    """A text that is equal for two names of one file, whether or not it exists yet."""
    name = os.path.realpath(path)
    return name.casefold() if sys.platform in ("darwin", "win32") else name


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not io.is_image(path)


def output_folder(output: str | None, single: bool) -> Path | None:
    """Return the folder that ``--output`` names, or None if it names a `single` result's file."""
    if not output:
        return None
    path = Path(output)
    names_image = path.suffix.lower() in io.EXTENSIONS
    if path.suffix.lower() != ".zarr" and (output.endswith(("/", os.sep)) or _is_folder(path)):
        return path
    if single:
        return None if path.suffix or path.exists() else path
    if names_image or path.exists():
        raise ValueError(f"--output {path} names one file; for a batch, give a folder.")
    return path


def _inputs(
    files: Files, verb: str, avoid: list[Path | None], unread: list[Path]
) -> Iterator[tuple[Path, Path]]:
    """Yield each input, and its name counted from the folder that it was found in.

    Image files that have no reader are added to `unread`.
    """
    avoided = {identity(path) for path in avoid if path}
    result = re.compile(
        rf"-{verb}(-still|-changing|-cartoon|-texture|-figure|-psf)?(\.ome)?$", re.IGNORECASE
    )

    def walk(folder: Path) -> Iterator[Path]:
        try:
            paths = sorted(folder.iterdir())
        except OSError:
            yield folder  # to fail in its turn, like any file that cannot be read
            return
        for path in paths:
            if path.name.startswith(".") or identity(path) in avoided:
                continue
            if _is_folder(path):
                if files.recursive and not path.is_symlink():
                    yield from walk(path)
            elif path.suffix.lower() in READ_EXTENSIONS or io.is_image(path):
                if not result.search(path.stem):
                    yield path
            elif foreign.is_foreign(path):
                unread.append(path)

    for given in files.inputs:
        if _is_folder(given):
            for path in walk(given):
                yield path, path.relative_to(given if path != given else given.parent)
        else:
            yield given, Path(given.name or given.resolve().name)


def _companion(given: Path | None, name: Path) -> Path | None:
    """One mask or reference serves all inputs; a folder holds one under each input's name."""
    return given / name if given and _is_folder(given) else given


def _check_collisions(jobs: list[Job], masters: Sequence[Path]) -> None:
    read = {
        identity(p) for job in jobs for p in (job.source, job.mask, job.reference, job.like) if p
    } | {*map(identity, masters)}
    writers: dict[str, Path] = {}
    for job in jobs:
        for path in filter(None, (job.target, job.figure, job.psf)):
            key = identity(path)
            if key in read and not (path is job.target and job.in_place):
                raise ValueError(f"{path} is both an input and an output; write somewhere else.")
            if Path(key).is_dir() and (inside := [p for p in read if p.startswith(key + os.sep)]):
                raise ValueError(f"{path} holds the input {inside[0]}; write somewhere else.")
            if key in writers:
                raise ValueError(
                    f"two results, of {writers[key]} and {job.source}, would be written to {path}; "
                    "give them different places."
                )
            writers[key] = job.source
