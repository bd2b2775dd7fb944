"""Loops whose first parameter is repeated heavily, or more often than it needs to be."""

import numpy as np
from scipy.linalg import block_diag

import mukit
from mukit import Real
from mukit._base._blocks import as_structure
from mukit._frequency._worst_poles import find_worst_first
from mukit._lti._input import as_system
from support.problems import shape_of

from . import proof
from .draws import draw_blocks, draw_dynamics
from .trials import judge_peak, quietly

TOL = 1e-2
KINDS = ["heavy", "split", "unseen", "undriven", "there and back"]


def _with_copies(rng, kind, system):
    """The same loop for every Δ, with more copies of the first parameter. They come first."""
    a, b, c, d = system
    n, extra = len(a), 2 * int(rng.integers(1, 4))
    # The new channels go between the states and the old channels.
    table = np.insert(np.block([[a, b], [c, d]]), [n] * extra, 0, axis=0)
    table = np.insert(table, [n] * extra, 0, axis=1)
    new, first = slice(n, n + extra), n + extra
    reads, drives = rng.normal(size=(extra, table.shape[1])), rng.normal(size=(len(table), extra))
    reads[:, new] = drives[new] = 0
    match kind:
        case "split":  # The first copy shares its work with the others.
            shares = rng.uniform(0.1, 0.5, extra)
            table[new] = shares[:, None] * table[first]
            table[first] *= 1 - shares.sum()
            table[:, new] = table[:, [first]]
        case "unseen":
            table[new] = reads
        case "undriven":
            table[:, new] = drives
        case "there and back":  # Pairs read one signal, and their effects cancel.
            table[new] = reads[::2].repeat(2, axis=0)
            table[:, new] = np.kron(drives[:, ::2], [1, -1]) * abs(b).mean()
    return (table[:n, :n], table[:n, n:], table[n:, :n], table[n:, n:]), extra


def draw_redundant(seed):
    """The kind, a loop with its blocks, and the same with no needless copies."""
    rng, kind = np.random.default_rng([4, seed]), KINDS[seed % len(KINDS)]
    copies = int(rng.integers(6, 13) if kind == "heavy" else rng.integers(1, 4))
    blocks = [Real(copies), *draw_blocks(rng, 2)[: rng.integers(3)]]
    (p, q), (a, height) = shape_of(blocks), draw_dynamics(rng, "dense", int(rng.integers(2, 6)))
    b, c = height * rng.normal(size=(len(a), q)), rng.normal(size=(p, len(a)))
    plain = a, b, c, rng.choice([0, 0.1]) * rng.normal(size=(p, q))
    if kind == "heavy":
        return kind, (plain, blocks), None
    (a, b, c, d), extra = _with_copies(rng, kind, plain)
    # Mixing the copies changes nothing, but hides which of them are needless.
    order = copies + extra
    mix = np.linalg.qr(rng.normal(size=(order, order)))[0] if rng.random() < 0.5 else np.eye(order)
    left, right = block_diag(mix, np.eye(p - copies)), block_diag(mix.T, np.eye(q - copies))
    padded = a, b @ right, left @ c, left @ d @ right
    return kind, (padded, [Real(order), *blocks[1:]]), (plain, blocks)


def try_redundant(seed):
    kind, (matrices, blocks), plain = draw_redundant(seed)
    system = (*matrices, 0.0)
    peak = quietly(mukit.peak_mu, system, blocks, tol=TOL)
    counts = judge_peak(system, blocks, peak)
    found = find_worst_first(as_system(system), as_structure(blocks), peak.band)
    counts["false"] |= found.lower > peak.upper or not proof.attains_lower(system, blocks, *found)
    least = quietly(mukit.peak_mu, *plain, tol=TOL) if plain else peak
    counts["false"] |= peak.upper * (1 + 1e-6) < least.lower
    counts.update(
        problems=1,
        inexact=int(not peak.exact),
        loose=int(not peak.converged),
        variant=int(peak.upper > least.upper * (1 + 2 * TOL)),
        lower=int(found.lower * (1 + TOL) < max(peak.lower, least.lower)),
    )
    return kind, counts
