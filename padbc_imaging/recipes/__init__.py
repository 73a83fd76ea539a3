"""From findings and options to a model. A recipe never looks at pixels."""

from ..estimate import Findings
from ..options import Options
from .model import Model
from .photograph import photograph
from .stack import stack
from .stated import stated

__all__ = ["Model", "make_model"]


def make_model(findings: Findings, options: Options) -> Model:
    """Follow the recipe that suits the picture."""
    recipe = stated if options.states_objective else stack if findings.fluorescence else photograph
    return recipe(findings, options)
