"""What was found out about an image's noise."""

from dataclasses import dataclass

#: Up to how many levels in 255 each word is used.
_AMOUNTS = {"faint": 3, "moderate": 8, "strong": 20, "very strong": float("inf")}


@dataclass(frozen=True, eq=False, kw_only=True)
class Noise:
    """The noise of an image, in its units. ``float(noise)`` is `sigma`; ``str(noise)`` a summary.

    Attributes
    ----------
    kind : str
        "gaussian"; "poisson" if the variance grows with brightness; "impulse" for salt and pepper.
    sigma : float
        The standard deviation, over all channels and brightnesses, leaving clean areas out.
    channels : tuple of float
        That of each channel.
    scales : tuple of float
        The level at fine, medium and coarse scales. For white noise all three equal `sigma`.
    correlated : bool
        Whether neighbouring pixels share noise, as after demosaicing or JPEG compression.
    compressed : bool
        Whether the image bears the marks of JPEG compression.
    uneven : bool
        Whether it is stronger in some parts of the frame, whatever their brightness.
    gain : float
        How fast the variance grows with brightness: for photon noise, the value of one count.
    impulses : float
        The share of samples that are salt or pepper. The other numbers leave them out.
    extremes : tuple of float
        The values of that pepper and salt, if any.
    clipped : float
        The share of the image that is saturated, and so shows no noise.
    """

    kind: str
    sigma: float
    channels: tuple[float, ...]
    scales: tuple[float, ...]
    correlated: bool = False
    compressed: bool = False
    uneven: bool = False
    gain: float = 0.0
    impulses: float = 0.0
    extremes: tuple[float, ...] = ()
    clipped: float = 0.0

    def __float__(self) -> float:
        return self.sigma

    def in_words(self, extent: float) -> str:
        """Describe the noise in a photographer's words. The image's range is `extent`.

        >>> Noise(kind="poisson", sigma=9, channels=(9,), scales=(9, 9, 9), gain=1).in_words(255)
        'strong fine noise, more in the bright parts'
        """
        levels, words = self.sigma / extent * 255, []
        if levels >= 1:
            amount = next(word for word, most in _AMOUNTS.items() if levels < most)
            words.append(f"{amount} {'coarse grain' if self.correlated else 'fine noise'}")
            words += ["more in the bright parts"] * bool(self.gain)
            words += ["uneven across the frame"] * self.uneven
            words += ["JPEG artefacts"] * self.compressed
        if self.impulses:
            words.append(f"black or white specks on {self.impulses:.1%} of it")
        return ", ".join(words) or "no visible noise"

    def __str__(self) -> str:
        found = [f"sigma {self.sigma:.3g}", "correlated" if self.correlated else "white"]
        if self.compressed:
            found.append("JPEG-compressed")
        if self.gain:
            found.append("growing with brightness")
        if self.uneven:
            found.append("uneven")
        if self.impulses:
            found.append(f"{self.impulses:.1%} salt and pepper")
        if self.clipped >= 0.01:
            found.append(f"{self.clipped:.0%} clipped")
        return ", ".join(found)
