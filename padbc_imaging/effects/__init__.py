"""What may have happened to an image: one module or small package for each physical effect."""

from .base import Effect, Survey, Tile
from .blank_planes import BlankPlanes
from .bleaching import Bleaching
from .blur.effect import Blur
from .blur.error import ModelError
from .clipping import Clipping, Saturation
from .encoding import ToneCurve
from .floor import Floor
from .fluorescence import Fluorescence
from .flux import Flux
from .margins import Margins
from .mosaic import Mosaic
from .motion import Motion
from .noise.effect import MeasuredNoise
from .outliers.effect import Outliers
from .padding import Padding
from .sensor import SensorSamples
from .star_field import StarField
from .stripes.effect import Stripes, SuspectedStripes
from .trivial import Trivial

#: In the order in which they are looked for. Each may use what was found before it.
EFFECTS: tuple[type[Effect], ...] = (
    *(SensorSamples, Mosaic, Stripes, Trivial, Margins, Padding, Blur, BlankPlanes, Outliers),
    *(MeasuredNoise, SuspectedStripes, Clipping, Saturation, Fluorescence, Bleaching, ToneCurve),
    *(StarField, Floor, ModelError, Flux, Motion),
)

__all__ = ["EFFECTS", "Effect", "Survey", "Tile"]
