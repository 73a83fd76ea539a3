"""With penalty and r given, the solvers take the paper's steps, and those obey its lemmas."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from padbc_imaging.solvers import ADM, PADBC
from tests.solvers import paper
from tests.solvers.paper import GROUPS, PENALTY, H

SCHEMES = ("proximal", "A", "B", "C")
METRICS = ("identity", "diagonal", "back-substitution")
UPDATES = ("descent", "projection")
KINDS = ("quadratic", "boxed", "l1")


def library_steps(solver, blocks, b, w):
    x, multiplier = paper.split(w)
    return solver.steps(paper.as_problem(blocks, b), (x, np.split(multiplier, GROUPS[:1])))


def flat(step):
    return np.concatenate([*step.x, *step.multiplier])


def follow(schemes, kinds, metric, update, *, seed, gamma=1.8, drop=False, count=5):
    """Yield the blocks, w*, w and the paper's iteration, having held the library to it."""
    if (metric, update) == ("back-substitution", "projection"):  # no box can be projected on
        pairs = zip(kinds, schemes, strict=True)
        kinds = ["l1" if k == "l1" and s in ("proximal", "A") else "quadratic" for k, s in pairs]
    blocks, b, solution = paper.random_problem(schemes, kinds, seed)
    if drop and schemes[0] == "proximal":
        blocks[0].r = 0.0
    w = 3 * np.random.default_rng(seed).standard_normal(len(solution))
    solver = PADBC(schemes, update, metric, gamma, PENALTY, [block.r for block in blocks])
    for step in itertools.islice(library_steps(solver, blocks, b, w), count):
        iteration = paper.iterate(blocks, b, w, metric, update, gamma)
        np.testing.assert_allclose(flat(step), iteration.trial, rtol=1e-7, atol=1e-8)
        assert step.distance == pytest.approx(iteration.distance, abs=1e-8)
        if iteration.distance < 1e-6:  # solved; what follows is rounding
            return
        yield blocks, solution, w, iteration
        w = iteration.following


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("metric", METRICS)
def test_every_mix_of_schemes_follows_the_paper(metric, update):
    for seed, schemes in enumerate(itertools.product(SCHEMES, repeat=3)):
        for kinds in ["quadratic"] * 3, np.random.default_rng(seed).permutation(KINDS):
            list(follow(schemes, kinds, metric, update, seed=seed))


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("metric", METRICS)
def test_a_dropped_first_block_follows_the_paper(metric, update):
    for seed, schemes in enumerate(itertools.product(["proximal"], SCHEMES, SCHEMES)):
        list(follow(schemes, np.roll(KINDS, seed), metric, update, seed=seed, drop=True))


@st.composite
def runs(draw):
    pairs = st.tuples(st.sampled_from(SCHEMES), st.sampled_from(KINDS))
    schemes, kinds = zip(*draw(st.lists(pairs, min_size=1, max_size=5)), strict=True)
    metric, update = draw(st.sampled_from(METRICS)), draw(st.sampled_from(UPDATES))
    options = {"seed": draw(st.integers(0, 10**6)), "gamma": draw(st.floats(0.1, 1.95))}
    return (schemes, kinds, metric, update), options | {"count": 10}


seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


@seeded
@given(runs())
def test_phi_obeys_lemma_3_3_and_its_variants(run):
    for blocks, _, w, iteration in follow(*run[0], **run[1]):
        e, e_multiplier = paper.split(w - iteration.trial)
        bound = e_multiplier @ np.linalg.solve(H, e_multiplier) / 2
        for block, part in zip(blocks, e, strict=True):
            coupling = part @ block.a.T @ H @ block.a @ part
            bound += coupling / 2 + block.r * part @ part  # (3.14)
            bound -= coupling * (block.scheme in ("A", "C"))  # (5.11), (7.11)
            bound -= part @ block.p @ part * (block.scheme in ("B", "C"))  # (6.11), (7.11)
        assert 0 < bound <= iteration.phi * (1 + 1e-9)


@seeded
@given(runs(), st.booleans())
def test_every_step_contracts_as_in_4_20(run, drop):
    gamma = run[1]["gamma"]
    for _, solution, w, iteration in follow(*run[0], **run[1], drop=drop):
        before, after = (
            (point - solution) @ iteration.metric @ (point - solution)
            for point in (w, iteration.following)
        )
        gain = gamma * (2 - gamma) * iteration.best_alpha * iteration.phi
        assert after <= before - gain + 1e-9 * (1 + before)


def test_plain_adm_is_the_sweep_without_r_or_correction():
    blocks, b, solution = paper.random_problem(["proximal"] * 3, KINDS, seed=0)
    for block in blocks:
        block.r = 0.0
    w = np.ones(len(solution))
    for step in itertools.islice(library_steps(ADM(PENALTY), blocks, b, w), 40):
        expected = paper.iterate(blocks, b, w, "identity", "descent", 1.0)
        w = expected.trial
        np.testing.assert_allclose(flat(step), w, atol=1e-10)
        assert step.distance == pytest.approx(expected.distance, abs=1e-10)


def test_relaxed_adm_is_the_textbook_iteration():
    blocks, b, solution = paper.random_problem(["proximal"] * 2, ["quadratic"] * 2, seed=0)
    w = np.ones(len(solution))
    (_, z), multiplier = paper.split(w)

    def minimise(block, rest):
        a = block.a
        return np.linalg.solve(block.p + a.T @ H @ a, a.T @ (multiplier - H @ rest) - block.q)

    for step in itertools.islice(library_steps(ADM(PENALTY, 1.7), blocks, b, w), 40):
        x = minimise(blocks[0], blocks[1].a @ z - b)
        relaxed = 1.7 * blocks[0].a @ x + (1 - 1.7) * (b - blocks[1].a @ z)
        z = minimise(blocks[1], relaxed - b)
        multiplier = multiplier - H @ (relaxed + blocks[1].a @ z - b)
        np.testing.assert_allclose(flat(step), np.concatenate([x, z, multiplier]), atol=1e-10)
