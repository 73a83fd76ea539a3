"""A small part of `make harm`. None of these pictures may be harmed."""

import pytest

from apps.benchmarks import harm

CASES = harm.cases("denoise")[::7] + harm.cases("deblur")[::19] + harm.cases("blind")[3::50]
# Sharp subjects: print that rings under the ground's PSF, and dots that pass for hot pixels.
CASES += [harm.cases("deblur")[seed] for seed in (114, 127)]


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, case)))
def test_case(case):
    outcome = harm.measure(case)
    assert not outcome.harmed, f"{outcome.before:.1f} → {outcome.after:.1f} dB"


def test_the_report_counts_harm_and_the_figure_is_drawn(capsys, tmp_path):
    good = harm.measure(harm.Case("denoise", 0, "face", "white", "none"))
    outcomes = [good._replace(before=a, after=b) for a, b in ((30, 36), (50, 41), (35, 31))]
    harm.report("denoise", outcomes)
    assert "| **all** | 3 | -2.3 | 35.0 → 31.0 | 1 |" in capsys.readouterr().out
    harm.draw(outcomes, tmp_path / "worst.png")
    assert (tmp_path / "worst.png").stat().st_size > 100_000
