"""What an effect is, and the two things that it works on: the survey of an image, and a tile."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..forward import NoiseProfile, Physics
from ..models import Prior, Scene
from ..models.builder import Bounds, ImagingProblem
from ..notices import Notice
from ..observation import Observation, Region, Sample
from ..observation.pixels import missing_in, with_nan
from ..options import Options

T = TypeVar("T")


@dataclass(eq=False)
class Survey:
    """What is known so far of one plane or volume. Each effect's `find` reads it and adds to it.

    Values are in the image's own units.

    Attributes
    ----------
    observation
        The pixels that will be solved for. An effect may correct or rearrange them.
    progress
        Is told the share that is done of a long search.
    effects
        Those that have been found, in order.
    physics, data_term, prior
        The operator A, the name of the likelihood, and a prior in place of the default one.
    sigma, profile
        The noise's standard deviation, and how it varies with frequency, brightness and place.
    compression
        The standard deviation of what JPEG has changed in a blurred image, beside that noise.
    zero, background
        For each channel, the value from which photons are counted, and the value of no object.
    components
        Arrays with the channels first that were taken from the observation, by name.
    verdict
        Why there is nothing to solve. Once it is set, no further effect is looked for.
    choices
        The attributes from `physics` to `zero`, as they stood after each effect's `find`.
    """

    observation: Observation
    options: Options
    progress: Callable[[float], object] = lambda share: None
    effects: list["Effect"] = field(default_factory=list)
    physics: Physics = field(default_factory=Physics)
    data_term: str = "auto"
    prior: Prior | None = None
    sigma: float = 0.0
    profile: NoiseProfile | None = None
    compression: float = 0.0
    zero: np.ndarray | None = None
    background: np.ndarray | None = None
    components: dict[str, Any] = field(default_factory=dict)
    verdict: str | None = None
    choices: list[dict[str, Any]] = field(default_factory=list)
    _memory: dict[Callable, Any] = field(default_factory=dict)

    @cached_property
    def visible(self) -> Observation:
        """The observation, with the pixels masked too that effects have asked to `hide`."""
        return self.observation

    @cached_property
    def sample(self) -> Sample:
        """A sample of the `visible` pixels."""
        return Sample(self.visible)

    @cached_property
    def cleaned(self) -> Sample:
        """The sample without its outliers."""
        return self.sample

    @cached_property
    def typical(self) -> Sample:
        """The sample that sets the model's units."""
        return self.cleaned

    @property
    def psf(self) -> np.ndarray | None:
        """The PSF of an image whose objective is left to us; None if it is sharp or stated."""
        is_open = not self.options.states_objective and self.physics.kernel is not None
        return self.physics.kernel if is_open and self.sample.extremes else None

    def observe(self, observation: Observation) -> None:
        """Replace the observation, so that later effects are found from the new pixels."""
        self.observation = observation
        self.hide(None)
        self.visible = observation

    def hide(self, missing: np.ndarray | None) -> None:
        """Keep these pixels out of the samples that later effects are found from."""
        self.visible = self.visible.without(missing)
        for name in ("sample", "cleaned", "typical"):
            vars(self).pop(name, None)

    def found(self, kind: type[T]) -> T | None:
        """Return the effect of this class, if it has been found."""
        return next((effect for effect in self.effects if isinstance(effect, kind)), None)

    def once(self, measure: Callable[["Survey"], T]) -> T:
        """Return ``measure(survey)``, which is computed only once for all effects that need it."""
        if measure not in self._memory:
            self._memory[measure] = measure(self)
        return self._memory[measure]


@dataclass(eq=False)
class Tile:
    """One region of the image on its way to the solver and back. Effects change it in place.

    Attributes
    ----------
    given, given_mask
        The observation's pixels there, (channels, [planes,] rows, columns), and its mask or None.
    pixels, mask
        Those two as the effects have prepared them.
    maps
        What an effect's `prepare` leaves for its `finish`, by name.
    scene, bounds, problem
        The data in the model's units, the limits on u, and what is solved. They are set in turn.
    """

    region: Region
    given: np.ndarray
    given_mask: np.ndarray | None
    maps: dict[str, np.ndarray] = field(default_factory=dict)
    scene: Scene = field(init=False)
    bounds: Bounds | None = field(init=False)
    problem: ImagingProblem = field(init=False)

    def __post_init__(self) -> None:
        self.pixels, self.mask = self.given, self.given_mask

    def floats(self) -> np.ndarray:
        """Return the prepared pixels as floats, with NaN where they are missing."""
        return with_nan(self.pixels, missing_in(self.pixels, self.mask))

    def hide(self, missing: np.ndarray) -> None:
        """Leave these pixels out of the data term."""
        self.mask = missing if self.mask is None else missing | self.mask

    def keep(self, image: np.ndarray, kept: np.ndarray) -> None:
        """Copy the given pixels into a result where `kept` holds, unless the user masked them."""
        kept = kept if self.given_mask is None else kept & ~self.given_mask
        np.copyto(image, self.given, "unsafe", where=kept)


class Effect:
    """Something that happened to the image on its way into the data, and what is done about it.

    An instance holds what was found of the whole image, so that all tiles get the same model. It
    is sent to Dask's workers, and should be small. Every method is optional. `find` and `prepare`
    run in the order of `EFFECTS`, from the file back to the scene; `amend`, `finish` and `placed`
    run in the opposite order.
    """

    #: Whether finding it is a choice of treatment, which a reference image makes for others. An
    #: effect that is a defect of the one image, such as its hot pixels, is found in each.
    is_choice = False

    @classmethod
    def find(cls, survey: Survey) -> "Effect | None":
        """Look for the effect in the surveyed image, and return it if it is there."""
        return None

    def amend(self, scene: Scene, options: Options) -> Scene:
        """Return the whole image's scene, with this effect in its forward model."""
        return scene

    def prepare(self, tile: Tile) -> None:
        """Correct or hide a tile's pixels, in the image's units."""

    def constrain(self, tile: Tile) -> None:
        """Change a tile's scene or bounds, in the model's units, just before the solve."""

    def finish(self, tile: Tile, image: np.ndarray) -> None:
        """Change a tile's result in place, in the image's units."""

    def placed(self, array: Any, region: Region) -> Any:
        """Lay a region's result out as the observation was before `find` rearranged it."""
        return array

    def covered(self, region: Region) -> Region:
        """Return the region of that earlier observation which the `placed` result covers."""
        return region

    def count(self, tile: Tile, core: Region) -> dict[str, int]:
        """Count things in the part of a solved tile that is kept. `notices` gets the sums."""
        return {}

    def parameters(self) -> dict[str, Any]:
        """Return this effect's entries of `Restoration.parameters`."""
        return {}

    def notices(self, counts: Counter[str]) -> list[Notice]:
        """Return what the user should know of a result that was solved for."""
        return []

    def cause_of_stalling(self) -> str | None:
        """Say why the solver may have failed to converge, if this effect is a likely cause."""
        return None

    @staticmethod
    def summary(parameters: dict[str, Any]) -> list[Notice]:
        """Return this effect's clauses of the line that sums up a result with these parameters."""
        return []

    @staticmethod
    def turned(parameters: dict[str, Any], angle: Callable[[float], float]) -> dict[str, Any]:
        """Return the parameters that differ as displayed, given what that does to an angle."""
        return {}
