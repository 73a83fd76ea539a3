"""The paper's formulas in dense matrices, sharing no code with the solvers.

The problems have θ_i(x) = ½xᵀP_i x + q_iᵀx + μ_i‖x‖₁, an optional box, and two row groups. Each is
built backwards from its optimality conditions, so that a solution w* is known exactly.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from padbc_imaging.functions import L1, Box, Quadratic
from padbc_imaging.solvers import Block, Problem

SIZE, GROUPS, PENALTY, BOUND = 3, (2, 3), (0.7, 1.9), 0.5
H = np.diag(np.repeat(PENALTY, GROUPS))


@dataclass
class DenseBlock:
    scheme: str
    a: np.ndarray
    p: np.ndarray
    q: np.ndarray
    mu: float
    bound: float
    r: float

    def gradient(self, x):
        return self.p @ x + self.q


def random_problem(schemes, kinds, seed):
    """Return the blocks, b and w*. A block's kind is "quadratic", "boxed" or "l1"."""
    rng = np.random.default_rng(seed)
    multiplier = rng.standard_normal(len(H))
    blocks, solution = [], []
    for scheme, kind in zip(schemes, kinds, strict=True):
        if scheme in ("B", "C") and kind == "l1":
            kind = "boxed"
        a, root = rng.standard_normal((len(H), SIZE)), rng.standard_normal((SIZE, SIZE))
        if kind != "quadratic" and scheme in ("proximal", "B"):  # AᵀHA must be a multiple of I
            a = np.vstack([np.zeros((GROUPS[0], SIZE)), 1.3 * np.linalg.qr(root)[0]])
        p, x, force = root @ root.T, rng.standard_normal(SIZE), a.T @ multiplier
        mu, bound = 0.0, np.inf
        if kind == "l1":
            p, q, mu = 0 * p, np.zeros(SIZE), np.abs(force).max()
            x = np.sign(force) * (np.abs(force) == mu)
        elif kind == "boxed":
            p, bound = (p if scheme in ("B", "C") else np.diag(np.diag(p))), BOUND
            q = force - p @ x.clip(-bound, bound) - (x - x.clip(-bound, bound))
            x = x.clip(-bound, bound)
        else:
            q = force - p @ x
        r = rng.uniform(0.05, 1)
        r += np.linalg.norm(a.T @ H @ a, 2) / 2 if scheme in ("A", "C") else 0
        r += np.linalg.norm(p, 2) if scheme in ("B", "C") else 0
        blocks.append(DenseBlock(scheme, a, p, q, mu, bound, r))
        solution.append(x)
    b = sum(block.a @ x for block, x in zip(blocks, solution, strict=True))
    return blocks, b, np.concatenate([*solution, multiplier])


def as_problem(blocks, b):
    """Return the same problem as the library takes it."""
    return Problem(
        [
            Block(
                L1(block.mu) if block.mu else Quadratic(block.p, block.q),
                [part if part.any() else None for part in np.split(block.a, GROUPS[:1])],
                Box(-block.bound, block.bound) if np.isfinite(block.bound) else None,
            )
            for block in blocks
        ],
        np.split(b, GROUPS[:1]),
    )


def split(w):
    """Return the blocks and the multiplier."""
    return list(w[: -len(H)].reshape(-1, SIZE)), w[-len(H) :]


def trial_point(blocks, b, w):
    """Minimise (3.1a), (5.1a), (6.1a) or (7.1a), written as ½xᵀKx + cᵀx + μ‖x‖₁; then (3.1b)."""
    x, multiplier = split(w)
    for i, block in enumerate(blocks):
        a = block.a
        others = sum(blocks[j].a @ x[j] for j in range(len(x)) if j != i) - b
        k, c = block.r * np.eye(SIZE), -block.r * x[i] - a.T @ multiplier
        if block.scheme in ("proximal", "B"):
            k, c = k + a.T @ H @ a, c + a.T @ H @ others
        else:
            c = c + a.T @ H @ (others + a @ x[i])
        if block.scheme in ("proximal", "A"):
            k, c = k + block.p, c + block.q
        else:
            c = c + block.gradient(x[i])
        # K is diagonal wherever there is an ℓ1 term or a box.
        shrunk = np.sign(c) * np.maximum(np.abs(c) - block.mu, 0)
        x[i] = np.linalg.solve(k, -shrunk).clip(-block.bound, block.bound)
    gap = sum(block.a @ part for block, part in zip(blocks, x, strict=True)) - b
    return np.concatenate([*x, multiplier - H @ gap])


@dataclass
class Iteration:
    trial: np.ndarray
    distance: float
    phi: float
    best_alpha: float
    metric: np.ndarray
    following: np.ndarray


def iterate(blocks, b, w, metric, update, gamma):
    """Take one step of PADBC from w."""
    trial = trial_point(blocks, b, w)
    dropped = SIZE if blocks[0].scheme == "proximal" and blocks[0].r == 0 else 0
    w = np.concatenate([trial[:dropped], w[dropped:]])
    e, kept = w - trial, slice(dropped, None)
    (x, _), (trial_x, trial_multiplier) = split(w), split(trial)
    a = np.hstack([block.a for block in blocks])
    n = a.shape[1]

    owner = np.arange(n) // SIZE
    m = (a.T @ H @ a) * (owner[:, None] >= owner) + np.diag([blocks[i].r for i in owner])  # (2.4)
    m -= block_diag(*[k.a.T @ H @ k.a * (k.scheme in ("A", "C")) for k in blocks])  # (5.5)
    d = block_diag(m * (owner[:, None] == owner), np.linalg.inv(H))
    m = block_diag(m, np.linalg.inv(H))
    changes = [k.p @ (x[i] - trial_x[i]) * (k.scheme in ("B", "C")) for i, k in enumerate(blocks)]
    d1 = m @ e - np.concatenate([*changes, 0 * b])  # (3.5), (6.5), (7.5)
    phi = e @ d1 + e[n:] @ a @ e[:n]  # (3.12)

    m, d = m[kept, kept], d[kept, kept]
    g = {
        "identity": np.eye(len(m)),
        "diagonal": d,
        "back-substitution": m @ np.linalg.solve(d, m.T),
    }
    g = g[metric]
    best_alpha = phi and phi / (d1[kept] @ np.linalg.solve(g, d1[kept]))  # (4.4)

    direction, bounds = d1, np.full(len(w), np.inf)
    if update == "projection":
        f = [k.gradient(trial_x[i]) - k.a.T @ trial_multiplier for i, k in enumerate(blocks)]
        d2 = np.concatenate([np.concatenate(f) + a.T @ H @ a @ e[:n], a @ trial[:n] - b])  # (3.6)
        smooth = np.array([blocks[i].mu == 0 for i in owner] + [True] * len(H))
        direction = np.where(smooth, d2, d1)
        bounds[:n] = [blocks[i].bound for i in owner]
    w[kept] -= gamma * best_alpha * np.linalg.solve(g, direction[kept])  # (4.3)
    g = block_diag(np.zeros((dropped, dropped)), g)
    return Iteration(
        trial, np.sqrt(e[kept] @ d @ e[kept]), phi, best_alpha, g, w.clip(-bounds, bounds)
    )
