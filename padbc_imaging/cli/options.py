"""Every option that commands share, in the groups that they take them in."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from . import values

Inputs = Annotated[
    list[Path], Argument(metavar="INPUT", help="Image files or folders.", readable=False)
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace outputs that exist.")]
Strength = Annotated[
    float, Option(metavar="X", help="Above 1 is smoother; below 1 keeps more grain.")
]
MaxMemory = Annotated[
    float | None,
    Option(
        parser=values.size,
        metavar="SIZE",
        help="The working memory in bytes, such as 500M or 2G; 1G by default.",
    ),
]
Boundary = Annotated[
    str, Option(metavar="NAME", help="What lay outside the image: unknown, reflect or periodic.")
]
Encoding = Annotated[
    str,
    Option(
        metavar="NAME",
        help="srgb if light was blurred before a tone curve, as in a camera; linear if the values "
        "were blurred as they are; or auto.",
    ),
]
PSF = Option(
    "--psf",
    metavar="PSF",
    help="The blur's point-spread function: in deblur, auto to find it, soft for a slightly "
    "soft lens, or stars for a star field; "
    "gaussian:S (or one S for each axis), "
    "disk:RADIUS, box:SIDE, "
    "motion:LENGTH,DEGREES or shake:SIZE,SEED, in pixels; an image, .npy or CSV file; "
    "or streak:X,Y, a point on the streak of a small lamp. "
    "For a microscope: "
    "widefield or confocal, with any settings that the file lacks, as in "
    "widefield:na=1.4,wavelength=520,immersion=oil (nm); "
    "or beads:FILE.",
)
_WAYS = "auto, vertical, horizontal, or degrees anticlockwise from the horizontal."
Stripes = Annotated[
    Any, Option(parser=values.direction, metavar="WAY", help=f"Also remove stripes: {_WAYS}")
]
Direction = Annotated[
    Any, Option(parser=values.direction, metavar="WAY", help=f"How the stripes run: {_WAYS}")
]
Axes = Annotated[
    str | None,
    Option(
        metavar="LETTERS",
        help="What the file's axes mean: ZYX for a volume, TYX for a series, YXC for colour.",
    ),
]
Reference = Annotated[
    Path | None,
    Option(metavar="PATH", help="The true image, to score the result against.", readable=False),
]


@dataclass(frozen=True, kw_only=True)
class Files:
    """Which files are read, and how the results are written."""

    inputs: Inputs
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file, whose extension sets the format, or a folder. By default, beside the "
            "input.",
        ),
    ] = None
    recursive: Annotated[bool, Option("--recursive", "-r", help="Enter sub-folders.")] = False
    overwrite: Overwrite = False
    axes: Axes = None
    dtype: Annotated[
        str | None,
        Option(
            metavar="TYPE", help="The output's depth: uint8 for 8 bits, uint16, float32 and so on."
        ),
    ] = None
    quality: Annotated[
        int | None,
        Option(
            min=1,
            max=100,
            metavar="N",
            help="1 to 100. By default 95 for JPEG, 90 for AVIF and lossless for WebP.",
        ),
    ] = None
    no_record: Annotated[
        bool, Option("--no-record", help="Leave the version and the settings out of the output.")
    ] = False


@dataclass(frozen=True, kw_only=True)
class Model:
    """The problem to solve, and when to stop."""

    model: Annotated[
        str,
        Option(
            metavar="NAME",
            help="auto, learned, tv, tv-aniso, huber-tv, reweighted-tv, tgv, wavelet-tv or "
            "cartoon-texture, perhaps with settings: wavelet-tv:frame=db4,adaptive=false.",
        ),
    ] = "auto"
    strength: Strength = 1.0
    noise: Annotated[str, Option(metavar="KIND", help="auto, gaussian, poisson or impulse.")] = (
        "auto"
    )
    sigma: Annotated[
        float | None,
        Option(
            metavar="X",
            help="The noise's standard deviation, in pixel values (0 to 255 in an "
            "8-bit file). It is measured by default.",
        ),
    ] = None
    weight: Annotated[
        float | None, Option(metavar="X", help="The prior's weight, in pixel values.")
    ] = None
    mask: Annotated[
        Path | None,
        Option(metavar="PATH", help="An image, bright on the pixels to fill.", readable=False),
    ] = None
    bounds: Annotated[
        Any,
        Option(
            parser=values.bounds,
            metavar="LOW,HIGH",
            help="The least and greatest pixel value of the result. Leave one out for no limit, "
            "so '0,' only keeps it from going negative.",
        ),
    ] = None
    spacing: Annotated[
        Any,
        Option(
            parser=values.spacing,
            metavar="[Z,]Y,X",
            help="The size of a voxel, if the file has none or a wrong one: in µm for a "
            "microscope's PSF, and otherwise in the file's unit.",
        ),
    ] = None
    solver: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="padbc or adm, perhaps with settings: adm:relaxation=1.8. compare takes several.",
        ),
    ] = None
    scheme: Annotated[
        str | None,
        Option(metavar="NAME", help="PADBC's scheme: proximal, A, B or C; or one for each block."),
    ] = None
    tol: Annotated[
        float | None, Option(metavar="X", help="The error to stop at, as a share of the contrast.")
    ] = None
    max_iter: Annotated[int | None, Option(metavar="N", help="The most iterations.")] = None

    def keywords(self) -> dict[str, Any]:
        """The options that Python's calls take as they are."""
        names = "model", "strength", "noise", "sigma", "weight", "bounds", "tol", "max_iter"
        return {name: getattr(self, name) for name in names}


PreserveFlux = Annotated[
    bool | None,
    Option(
        "--preserve-flux/--no-preserve-flux",
        help="Hold each object's flux and position to the data's; by default in fluorescence, "
        "star fields and the like. Without that the image is smoother, and for display only.",
        show_default=False,
    ),
]
Like = Annotated[
    Path | None,
    Option(
        metavar="PATH",
        help="Make every choice on this file, such as a control, and apply it to each input.",
        readable=False,
    ),
]
EachFrame = Annotated[bool, Option("--each-frame", help="Take each frame of a series alone.")]


@dataclass(frozen=True, kw_only=True)
class Calibrating:
    """The frames that calibrate the sensor."""

    dark: Annotated[
        Path | None,
        Option(
            metavar="PATH", help="A dark frame to subtract, or a folder of them.", readable=False
        ),
    ] = None
    flat: Annotated[
        Path | None,
        Option(
            metavar="PATH", help="A flat field to divide by, or a folder of them.", readable=False
        ),
    ] = None

    @property
    def files(self) -> list[Path]:
        """Every dark and flat."""
        from ..pictures.calibrating import files_in

        return [file for path in (self.dark, self.flat) if path for file in files_in(path)]


@dataclass(frozen=True, kw_only=True)
class Extras:
    """What is made beside the restored file."""

    reference: Reference = None
    figure: Annotated[
        Path | None,
        Option(
            metavar="PATH", help="Draw before, after and the residual here; in a batch, a folder."
        ),
    ] = None
    components: Annotated[
        bool,
        Option(
            "--components",
            help="Also save a series' still and changing parts, the stripes, or the parts of "
            "cartoon-texture.",
        ),
    ] = False


@dataclass(frozen=True, kw_only=True)
class Scale:
    """How work that is too large for one go is divided."""

    max_memory: MaxMemory = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Work on this dask.distributed cluster.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class Conduct:
    """How the process behaves."""

    threads: Annotated[
        int | None, Option(min=1, metavar="N", help="How many cores to use; all by default.")
    ] = None
    json: Annotated[
        bool, Option("--json", help="Print one JSON object a file on standard output.")
    ] = False
    quiet: Annotated[bool, Option("--quiet", "-q", help="Say nothing but errors.")] = False
