"""The problems that the restoring calls build, for tests that look inside."""

from padbc_imaging.restore.job import make_plan
from padbc_imaging.restore.options import Options
from padbc_imaging.restore.source import Source


def build(image, *, psf=None, mask=None, spacing=None, **options):
    """The problem for an image with its channels first; in float64 if the image is."""
    source = Source.of(image, 0, spacing, mask)
    kernel = None if psf is None else source.fit_psf(psf)
    plan = make_plan(source, Options(tol=0, **options), kernel, False)
    return plan.problem(*source.read(source.whole))
