"""The commands. Each imports what does its work only once its options have been parsed."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from .. import __version__
from .console import Console, opened
from .groups import grouped
from .help import SectionedCommand
from .options import (
    PSF,
    Axes,
    Boundary,
    Calibrating,
    Conduct,
    Direction,
    EachFrame,
    Encoding,
    Extras,
    Files,
    Like,
    MaxMemory,
    Model,
    Overwrite,
    PreserveFlux,
    Reference,
    Scale,
    Strength,
    Stripes,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"padbc {__version__}")
        raise typer.Exit


@app.callback()
def padbc(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Denoise, deblur, merge, destripe and inpaint image files. Depth and metadata are kept.

    \b
      padbc denoise photo.jpg
      padbc denoise scans/ -o clean/ --strength 1.5
      padbc deblur shaken.jpg
      padbc merge IMG_*.jpg -o one.jpg
    """


@app.command(cls=SectionedCommand)
@grouped
def denoise(
    *,
    files: Files,
    film: Annotated[
        bool, Option("--film", help="Take numbered files, or unnamed pages, as one series.")
    ] = False,
    each_frame: EachFrame = False,
    align: Annotated[
        bool, Option("--align", help="Take the drift out of a series, along Z too.")
    ] = False,
    preserve_flux: PreserveFlux = None,
    like: Like = None,
    calibrating: Calibrating,
    stripes: Stripes = None,
    model: Model,
    extras: Extras,
    scale: Scale,
    conduct: Conduct,
) -> None:
    """Remove noise.

    \b
      padbc denoise photo.jpg

    The noise is measured, so no option is needed. photo.jpg gives photo-denoised.jpg. In a
    time-lapse, an animation or a video, the frames help each other.
    """
    with opened(conduct) as console:
        if film and each_frame:
            raise ValueError("--film and --each-frame are opposites; give one of them.")
        if align and each_frame:
            raise ValueError("--align takes a series as a whole; leave out --each-frame.")
        further = _given(
            stripes=stripes, preserve_flux=preserve_flux, like=like, align=align or None
        )
        further |= {"film": film} if film or each_frame else {}
        _restore(
            console, "denoise", files, model, extras, scale, None, None, calibrating, **further
        )


@app.command(cls=SectionedCommand)
@grouped
def deblur(
    *,
    psf: Annotated[str, PSF] = "auto",
    psf_size: Annotated[
        int | None,
        Option(min=3, metavar="N", help="The longest blur to look for, in pixels."),
    ] = None,
    save_psf: Annotated[
        Path | None,
        Option(metavar="PATH", help="Write the PSF here, such as psf.tif; in a batch, a folder."),
    ] = None,
    encoding: Encoding = "auto",
    boundary: Boundary = "unknown",
    stripes: Stripes = None,
    each_frame: EachFrame = False,
    preserve_flux: PreserveFlux = None,
    like: Like = None,
    calibrating: Calibrating,
    files: Files,
    model: Model,
    extras: Extras,
    scale: Scale,
    conduct: Conduct,
) -> None:
    """Undo a blur, and remove noise.

    \b
      padbc deblur shaken.jpg

    With no --psf, the blur is found from the picture; for a slightly soft one, add --psf soft.
    Angles run anticlockwise from the horizontal, in the picture as it is displayed.
    """
    blur: dict[str, Any] = {"boundary": boundary, "encoding": encoding, "psf_size": psf_size}
    blur |= _given(stripes=stripes, preserve_flux=preserve_flux, like=like)
    blur |= {"film": False} if each_frame else {}
    with opened(conduct) as console:
        _restore(console, "deblur", files, model, extras, scale, psf, save_psf, calibrating, **blur)


@app.command(cls=SectionedCommand)
@grouped
def merge(
    *,
    files: Files,
    base: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="The frame whose view and moment are kept, or its number from 1. By default "
            "the sharpest.",
        ),
    ] = None,
    scale: Annotated[
        int, Option(min=1, max=2, metavar="N", help="2 gives twice the size, from the shifts.")
    ] = 1,
    moving: Annotated[
        str,
        Option(
            metavar="WAY",
            help="keep shows what moves as the base frame does, and remove as most frames do. "
            "auto removes it from a star field.",
        ),
    ] = "auto",
    best: Annotated[
        float, Option(metavar="SHARE", help="Merge only the sharpest frames: 0.25 for a quarter.")
    ] = 1.0,
    calibrating: Calibrating,
    bayer: Annotated[
        str | None,
        Option(
            metavar="RGGB", help="The frames' Bayer pattern, in the place of what their files say."
        ),
    ] = None,
    strength: Strength = 1.0,
    preserve_flux: PreserveFlux = None,
    encoding: Encoding = "auto",
    max_memory: MaxMemory = None,
    conduct: Conduct,
) -> None:
    """Stack a burst, or a night's exposures, into one image.

    \b
      padbc merge IMG_*.jpg -o one.jpg
      padbc merge lights/ --dark darks/ --flat flats/ -o m31.fits

    The frames may be files, a folder, a stack or a video.
    """
    with opened(conduct) as console:
        from ..multiframe.demosaicing import cell_of
        from ..restore.merging import Plan
        from .merging import Merging
        from .runner import run

        plan = Plan(None, scale, moving, best, None if bayer is None else cell_of(bayer))
        keywords = _given(strength=strength, encoding=encoding, preserve_flux=preserve_flux)
        task = Merging.of(files, base, plan, calibrating, keywords | {"max_memory": max_memory})
        run(task, task.batch(), console)


@app.command(cls=SectionedCommand)
@grouped
def inpaint(files: Files, model: Model, extras: Extras, scale: Scale, conduct: Conduct) -> None:
    """Fill in scratches and holes.

    \b
      padbc inpaint scan.tif --mask scratches.png

    The pixels under --mask are filled, or without it those that are NaN. The others stay as they
    are, unless --noise, --sigma or --weight is given.
    """
    with opened(conduct) as console:
        _restore(console, "inpaint", files, model, extras, scale)


@app.command(cls=SectionedCommand)
@grouped
def destripe(
    *,
    files: Files,
    direction: Direction = "auto",
    strength: Annotated[
        float, Option(metavar="X", help="Above 1 takes more for stripes; below 1 leaves some.")
    ] = 1.0,
    extras: Extras,
    scale: Scale,
    conduct: Conduct,
) -> None:
    """Remove stripes, and keep the noise.

    \b
      padbc destripe scan.tif

    They are measured, so no option is needed. scan.tif gives scan-destriped.tif. To remove the
    noise too, use denoise --stripes auto.
    """
    with opened(conduct) as console:
        model = Model(strength=strength)
        _restore(console, "destripe", files, model, extras, scale, direction=direction)


@app.command(cls=SectionedCommand)
@grouped
def compare(
    *,
    source: Annotated[Path, Argument(metavar="INPUT", help="An image file.", readable=False)],
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", "--figure", metavar="PATH", help="The figure: .png, .pdf or .svg."
        ),
    ] = None,
    overwrite: Overwrite = False,
    axes: Axes = None,
    reference: Reference = None,
    psf: Annotated[str | None, PSF] = None,
    encoding: Encoding = "auto",
    boundary: Boundary = "unknown",
    stripes: Stripes = None,
    preserve_flux: PreserveFlux = None,
    model: Model,
    conduct: Conduct,
) -> None:
    """Run solvers side by side on one problem.

    \b
      padbc compare noisy.png --model wavelet-tv

    Prints a table and draws a figure. By default the solvers are PADBC, ADM and, where it is
    valid, over-relaxed ADM. With --psf the problem is deblurring. With no --model or --weight
    it is TV.
    """
    with opened(conduct) as console:
        from .comparing import Comparing
        from .runner import run

        task = Comparing.of(
            model,
            psf,
            {
                "boundary": boundary,
                "encoding": encoding,
                "stripes": stripes,
                "preserve_flux": preserve_flux,
            },
            axes,
            overwrite,
        )
        run(task, task.batch(source, output, reference), console)


@app.command(cls=SectionedCommand)
@grouped
def degrade(
    *,
    psf: Annotated[str | None, PSF] = None,
    sigma: Annotated[
        float, Option(metavar="X", help="Gaussian noise, in pixel values.", show_default=False)
    ] = 0.0,
    noise: Annotated[str, Option(metavar="KIND", help="gaussian, poisson or impulse.")] = (
        "gaussian"
    ),
    gain: Annotated[
        float | None, Option(metavar="X", help="Poisson noise: the value of a count; 1 by default.")
    ] = None,
    amount: Annotated[
        float | None, Option(metavar="X", help="Impulse noise: the share hit; 0.1 by default.")
    ] = None,
    encoding: Annotated[
        str,
        Option(metavar="NAME", help="linear, or srgb to blur and count light as a camera does."),
    ] = "linear",
    exposure: Annotated[float, Option(metavar="X", help="A factor on the light.")] = 1.0,
    clip: Annotated[
        bool, Option("--clip", help="Clip at black and white, as an integer file does anyway.")
    ] = False,
    seed: Annotated[
        int | None, Option(min=0, metavar="N", help="The same seed gives the same noise.")
    ] = None,
    files: Files,
    conduct: Conduct,
) -> None:
    """Add blur and noise, to make a test input.

    \b
      padbc degrade clean.png --sigma 25 -o noisy.png

    The blur comes first, then Poisson, Gaussian and impulse noise. To imitate a camera:

    \b
      padbc degrade sharp.png --psf shake:21,7 --encoding srgb --exposure 2 --gain 0.03 -o shot.jpg
    """
    with opened(conduct) as console:
        from .batch import Batch
        from .degrading import Degrading
        from .runner import run

        camera = {"encoding": encoding, "exposure": exposure, "clip": clip}
        task = Degrading.of(files, psf, noise, sigma, gain, amount, seed, camera)
        run(task, Batch.of(files, "degraded"), console)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _restore(
    console: Console,
    name: str,
    files: Files,
    model: Model,
    extras: Extras,
    scale: Scale,
    psf: str | None = None,
    save_psf: Path | None = None,
    calibrating: Calibrating = Calibrating(),  # noqa: B008
    **further: Any,
) -> None:
    from ..pictures.parts import PARTICIPLES
    from .batch import Batch
    from .restoring import Restoring
    from .runner import run

    task = Restoring.of(name, files, model, extras, scale, psf, further, calibrating)
    companions = model.mask, extras.reference, extras.figure, save_psf, further.get("like")
    batch = Batch.of(files, PARTICIPLES[name], *companions, calibrating.files)
    if further.get("film") and len(batch.jobs) > 1:
        from .sequences import Sequences

        sequences = Sequences.of(task, batch.jobs, scale.scheduler)
        run(sequences, replace(batch, jobs=sequences.jobs), console)
    else:
        run(task, batch, console, scale.scheduler)
