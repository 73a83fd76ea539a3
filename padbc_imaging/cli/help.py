"""A command's help, in sections, with the options that most people need first."""

from typing import Any

from typer.core import TyperCommand

_SECTIONS = {
    "Usual options": (
        "output psf base scale moving best direction strength mask overwrite recursive figure"
    ),
    "Films": "film each-frame align",
    "Calibration": "dark flat bayer",
    "For measuring": "preserve-flux like",
    "The blur": "psf-size save-psf encoding boundary",
    "The noise": "stripes noise sigma gain amount exposure clip seed",
    "The files": "axes spacing dtype quality no-record",
    "Speed and memory": "threads max-memory scheduler",
    "For scripts": "json quiet help",
    "For researchers": "model weight bounds reference components solver scheme tol max-iter",
}


class SectionedCommand(TyperCommand):
    """Lists each option under its section, without Python's names for types."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        many = any(parameter.nargs < 0 for parameter in self.params)
        return ["INPUT..." if many else "INPUT", "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters: dict[Any, Any] = {
            max(one.opts, key=len).lstrip("-"): one for one in self.get_params(ctx)
        }
        sections = {
            title: [parameters.pop(name) for name in names.split() if name in parameters]
            for title, names in _SECTIONS.items()
        }
        sections["Usual options"][:0] = parameters.values()  # the inputs
        for title, members in sections.items():
            if members:
                with formatter.section(title):
                    formatter.write_dl([_row(member) for member in members], col_max=22)


def _row(parameter: Any) -> tuple[str, str]:
    names = *parameter.opts, *parameter.secondary_opts
    flags = sorted((flag for flag in names if flag.startswith("-")), key=len)
    text, default = parameter.help or "", parameter.default
    if isinstance(default, float | str) and default:
        text += f" Default: {default:g}." if isinstance(default, float) else f" Default: {default}."
    return f"{', '.join(flags)} {parameter.metavar or ''}".strip(), text
