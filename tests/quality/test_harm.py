"""A small part of `make harm`. None of these pictures may be harmed."""

import pytest

from apps.benchmarks import harm

CASES = harm.cases("denoise")[:396:7] + harm.cases("deblur")[::19] + harm.cases("blind")[3::50]
CASES += harm.cases("destripe")[::17]
# Sharp subjects: print that rings under the ground's PSF, and dots that pass for hot pixels.
CASES += [harm.cases("deblur")[seed] for seed in (114, 127)]
# Sharp stars among blurred ones.
CASES += [harm.Case("deblur", 9118, "stars", "daylight", "sharp subject")]
# A defocused bar code, and soft cells that are not blurred.
CASES += [harm.cases("blind")[seed] for seed in (84, 229)]
# A wall's joints.
CASES += [harm.Case("blind", seed, "texture", "compressed", "none") for seed in (5222, 9156)]
# Rough surfaces and crisp images with little noise, and a drawing with a halftone's dots.
_QUIET = "instrument", "faint", "white", "developed"
CASES += [case for case in harm.cases("denoise")[396:] if case.camera in _QUIET]
CASES += [harm.Case("denoise", 5204, "drawing", "clean", "none")]


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, case)))
def test_case(case):
    outcome = harm.measure(case)
    assert not outcome.harmed, f"{outcome.before:.1f} → {outcome.after:.1f} dB"
