"""The line that sums a restored file up, and the same for ``--json``."""

import re
from collections.abc import Sequence
from typing import Any

from ..observation.pixels import is_lazy
from ..pictures import RestoredPicture
from ..pictures.summing_up import clauses, noun_for, summed_up
from ..restore import Restoration
from .scoring import Scores

_OUTCOME = ("converged", "reason", "stop", "iterations", "error_bound")


def describe(result: RestoredPicture, scores: Scores, seconds: float) -> tuple[str, dict[str, Any]]:
    """The summary and the facts. Dask's tiles do not report how they went."""
    worst, outcomes = result.hardest, result.parts or (result.hardest,)
    labels, noun = result.labels or ("",), noun_for(result.picture)
    by_chunks = any(is_lazy(series.pixels) for series in result.picture.series)

    def facts_of(outcome: Restoration) -> dict[str, Any]:
        solved = {name: None if by_chunks else getattr(outcome, name) for name in _OUTCOME}
        return solved | {"fit": outcome.fit, "parameters": outcome.parameters}

    facts = facts_of(worst) | {"seconds": seconds, "parts": len(outcomes)}
    work = f"{worst.iterations} iteration{'s' * (worst.iterations != 1)}"
    if len(outcomes) > 1:
        each = [{"label": k} | facts_of(o) for k, o in zip(labels, outcomes, strict=True)]
        bounds = [part["error_bound"] for part in each]
        facts |= {
            "error_bound": None if None in bounds else max(bounds),
            "fit": result.fit,
            "parameters": worst.parameters | _drift_of_film(worst, outcomes, labels),
            "parameters_of": labels[outcomes.index(worst)],
            "each_part": each,
        }
        work = f"up to {work}"
    if by_chunks:
        work = f"{sum(outcome.parameters.get('tiles', 1) for outcome in outcomes)} tiles"
    solved = "model" in worst.parameters or not worst.parameters
    effort = [f"{len(outcomes)} {noun}"] * (len(outcomes) > 1) + [work] * solved
    effort.append(f"{seconds:.2f} s")
    said = {k: clauses(outcome) for k, outcome in zip(labels, outcomes, strict=True)}
    found = summed_up(said, result.picture, name_all=False)
    return "; ".join([*found, ", ".join(effort), *scores.phrases()]), facts | scores.facts()


def _drift_of_film(
    frame: Restoration, outcomes: Sequence[Restoration], labels: Sequence[str]
) -> dict[str, Any]:
    """Return the drift of every frame in the film that this frame belongs to, if it is in one."""
    films = [re.sub(r"(T|page|series) \d+", "", label) for label in labels]
    own = films[outcomes.index(frame)]
    frames = (other.parameters for other, film in zip(outcomes, films, strict=True) if film == own)
    drift = [found["drift"] for found in frames if "drift" in found]
    return {"drift": drift} if drift else {}
