"""The problems that the restoring calls build, for tests that look inside."""

from apps.benchmarks.common import model_and_tile


def build(image, *, psf=None, mask=None, spacing=None, **options):
    """The problem for an image with its channels first; in float64 if the image is."""
    return model_and_tile(image, psf, 0, spacing, mask, tol=0, **options)[1].problem
