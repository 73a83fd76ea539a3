"""Names, objectives and channels in an OME description."""

import re
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element
from xml.sax.saxutils import quoteattr

from ...lengths import microns
from ...optics import MEDIA, Channel, Objective, in_seconds, number, pinhole_of
from ...series import Series, channel_count

_NOT_IN_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def read(root: Element, index: int) -> dict[str, Any]:
    """Give the fields of `Metadata` for one image."""
    image = root.findall("{*}Image")[index]
    objective, channels = _objective(root, image), []
    for channel in image.iterfind("{*}Pixels/{*}Channel"):
        emission, excitation, pinhole = (
            _length(channel, name, unit)
            for name, unit in (
                ("EmissionWavelength", "nm"),
                ("ExcitationWavelength", "nm"),
                ("PinholeSize", "µm"),
            )
        )
        pinhole = pinhole_of(pinhole, emission, objective or Objective())
        channels.append(Channel(channel.get("Name") or None, emission, excitation, pinhole))
    pixels = next(image.iterfind("{*}Pixels"))
    step, unit = number(pixels.get("TimeIncrement")), pixels.get("TimeIncrementUnit", "s")
    return {
        "name": image.get("Name"),
        "objective": objective,
        "channels": tuple(channels) if set(channels) - {Channel()} else (),
        "interval": in_seconds(step, unit),
    }


def _length(element: Element, name: str, unit: str) -> float | None:
    factor = (microns(element.get(f"{name}Unit", unit)) or 0) / (microns(unit) or 1)
    return number((number(element.get(name)) or 0) * factor)


def _objective(root: Element, image: Element) -> Objective | None:
    """The one that the image names; or else the file's only one."""
    settings = next(image.iterfind("{*}ObjectiveSettings"), Element(""))
    lenses = root.findall("{*}Instrument/{*}Objective")
    named = [lens for lens in lenses if lens.get("ID") == settings.get("ID")]
    lens = named[0] if named else lenses[0] if len(lenses) == 1 else Element("")
    medium = settings.get("Medium") or lens.get("Immersion", "")
    objective = Objective(
        lens.get("Model"),
        number(lens.get("LensNA")),
        number(settings.get("RefractiveIndex"))
        or MEDIA.get(medium.lower().removesuffix("dipping")),
        number(lens.get("NominalMagnification")),
    )
    return None if objective == Objective() else objective


def fields(series: Series) -> dict[str, Any]:
    """Give the names, the interval and the channels as tifffile's OME writer takes them."""
    metadata, channels = series.metadata, []
    for channel in metadata.channels:
        unit = (metadata.objective or Objective()).airy_unit(channel.wavelength)
        channels.append(
            _known(
                Name=channel.name,
                EmissionWavelength=channel.wavelength,
                ExcitationWavelength=channel.excitation,
                PinholeSize=channel.pinhole and unit and channel.pinhole * unit,
            )
        )
    fitting = None
    if len(channels) == channel_count(series):  # OME counts a further axis among the channels
        further = series.pixels.shape[series.axes.index("Q")] if "CQ" in series.axes else 1
        fitting = [channel for channel in channels for _ in range(further)]
    return _known(Name=metadata.name, TimeIncrement=metadata.interval, Channel=fitting)


def with_objectives(description: str, everything: Sequence[Series]) -> str:
    """Add each image's objective to a description from tifffile, which writes none."""
    head, *images = description.split("<Pixels ")
    lenses, parts = list[str](), [head]
    for series, image in zip(everything, images, strict=True):
        settings = ""
        if lens := series.metadata.objective:
            name = f"Objective:0:{len(lenses)}"
            numbers = {"LensNA": lens.na, "NominalMagnification": lens.magnification}
            lenses.append(_element("Objective", ID=name, Model=lens.name, **numbers))
            settings = _element("InstrumentRef", ID="Instrument:0")
            settings += _element("ObjectiveSettings", ID=name, RefractiveIndex=lens.immersion)
        parts.append(f"{settings}<Pixels {image}")
    instrument = f'<Instrument ID="Instrument:0">{"".join(lenses)}</Instrument>'
    return "".join(parts).replace("<Image ", f"{instrument}<Image ", 1)


def _element(tag: str, **attributes: Any) -> str:
    written = (f" {name}={quoteattr(str(value))}" for name, value in _known(**attributes).items())
    return f"<{tag}{''.join(written)}/>"


def _known(**values: Any) -> dict[str, Any]:
    """The OME attributes that have a value. Characters that XML forbids become spaces."""
    return {
        name: _NOT_IN_XML.sub(" ", value).strip() if isinstance(value, str) else value
        for name, value in values.items()
        if value
    }
