"""What the data may hold beside the image, such as stripes or a background."""

from abc import ABC, abstractmethod
from typing import ClassVar

from ..solvers.splitting import Term


class Component(ABC):
    """A further unknown s with a prior of its own. The recorded light is then Au + s."""

    #: That of its variable in the problem, and its key in `Restoration.components`.
    name: ClassVar[str]

    @abstractmethod
    def terms(self, shape: tuple[int, ...], origin: tuple[int, ...]) -> list[Term]:
        """Return the prior, as terms in the variable `name`.

        s has this `shape`, which is that of Au. The tile's data starts at `origin` in the image.
        """
