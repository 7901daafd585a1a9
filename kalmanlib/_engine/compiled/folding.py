"""`diffuse.absorb`, which here also rids of δ each simple row, and `diffuse.standardise`.

A row is simple if the data so far determine every component of δ that a sensor has met.
"""

import math
from typing import Any

from ..arrays import Array
from ..diffuse import DETERMINED
from ..precision import ROUNDING
from .algebra import add, clear, copy, keep_seen, multiply, product
from .jit import Pointer, at, inlined, shifted
from .steps import scratch


@inlined
def _rotate(U: Pointer, row: Pointer, k: int, c: int) -> None:
    """Bring a row into the triangle U by Givens rotations, and leave in it what δ cannot fit."""
    for j in range(k):
        u = shifted(U, j * c)
        if row[j] != 0:
            scale = 1 / (abs(u[j]) + abs(row[j]))
            cos, sin = u[j] * scale, row[j] * scale
            scale = 1 / math.sqrt(cos * cos + sin * sin)
            cos, sin = cos * scale, sin * scale
            for s in range(j, c):
                u[s], row[s] = cos * u[s] + sin * row[s], cos * row[s] - sin * u[s]


@inlined
def _solve(H: Pointer, U: Pointer, k: int, c: int) -> bool:
    """H = the root and the estimate of δ side by side, with zero rows for unseen components."""
    simple = True
    for j in range(k - 1, -1, -1):
        h, u, unit = shifted(H, j * c), shifted(U, j * c), 0.0
        for i in range(j + 1):
            unit = max(unit, abs(U[i * c + j]))
        multiply(h, shifted(u, j + 1), shifted(h, c), 1, k - 1 - j, c)
        h[j] = -1.0
        scale = -1 / u[j] if unit else 0.0
        for s in range(k):
            h[s] *= scale
            simple &= abs(h[s]) * unit * k * DETERMINED < 1 and (unit > 0 or u[s] == 0)
        for s in range(k, c):
            h[s] = (h[s] + u[s]) * scale
    return simple


@inlined
def _fold(
    mean: Pointer, cov: Pointer, x: Pointer, H: Pointer, padding: Array, work: Array, p: int, c: int
) -> None:
    """`diffuse.spread` and `diffuse.limit` for p rows x. Leave B in row 0 of `work`."""
    k, B, B_t, term = len(padding), at(work, 0, 0), at(work, 1, 0), at(work, 2, 0)
    product(B, x, c, 1, H, p, k, c)
    for i in range(p):
        for s in range(k, c):
            mean[i * (c - k) + s - k] = x[i * c + s] + B[i * c + s]
        for s in range(k):
            B_t[s * p + i] = B[i * c + s] if cov[i * p + i] > 0 else 0.0
    product(term, B_t, 1, p, B_t, p, k, p)
    unseen = False
    for s in range(k):
        unseen |= H[s * c + s] == 0
    for i in range(p):
        for j in range(i + 1):
            total, growth, left, right = cov[i * p + j] + term[i * p + j], 0.0, 0.0, 0.0
            for s in range(k if unseen else 0):
                if H[s * c + s] == 0:
                    a, b = x[i * c + s], x[j * c + s]
                    total -= a * b * padding[s]
                    growth, left, right = growth + a * b, left + a * a, right + b * b
            if growth != 0 and abs(growth) > DETERMINED * math.sqrt(left) * math.sqrt(right):
                total = math.copysign(math.inf, growth)
            cov[i * p + j] = cov[j * p + i] = total


@inlined
def _take_in(job: Any, given: Any, first: Array, U: Pointer, work: Array, row: Any) -> None:
    """Leave row t of group g whitened in Z, rotate it into U, and add what is left to `squares`."""
    (g, t, start, k, squares), (A, C, _, _, _, observed, _, _) = row, job
    (_, m, n), c, (_, _, r, Z, guess, reach, terms) = C.shape, first.shape[2], scratch(work)
    A_t, C_t, innovation = at(A, t, 0), at(C, t, 0), at(given[5], g, t)
    if t == start or len(A) * len(C) > 1:
        for i in range(m):
            for j in range(n):
                size = 0.0
                for a in range(n):
                    size += abs(C_t[i * n + a] * A_t[a * n + j])
                reach[i * n + j] = ROUNDING * size
    before = at(given[2], g, t - 1) if t else at(first, g, 0)
    for i in range(n * c):
        guess[i] = abs(before[i])
    multiply(terms, reach, guess, m, n, c)
    for i in range(m):
        for s in range(k):
            if abs(innovation[i * c + s]) < terms[i * c + s]:
                innovation[i * c + s] = 0.0
    keep_seen(r, innovation, at(observed, g, t), m, c)
    multiply(Z, at(given[7], g, t), r, m, m, c)
    for i in range(m):
        copy(r, shifted(Z, i * c), c)
        _rotate(U, r, k, c)
        for s in range(k, c):
            squares[s - k] += r[s] ** 2


def absorb(job: Any, given: Any, out: Any, x: Any, block: Any, work: Array, rows: Any) -> int:
    """Do the rows from ``rows[0]`` to ``rows[1]``."""
    (first, padding), (Us, squares, left), Bu = x, block, job[6]
    _, predicted_covs, means, covs, gains, innovations, innovation_covs, whiteners = given[:8]
    (G, _, k, c), (_, m, n) = Us.shape, job[1].shape
    H, older, r, Z, guess, _, terms = scratch(work)
    for g in range(G):
        simple = _solve(H, at(Us, g, 0), k, c)
        for t in range(rows[0], rows[1]):
            U, H, older, was_simple = at(Us, g, t - rows[0] + 1), older, H, simple
            copy(U, at(Us, g, t - rows[0]), k * c)
            _take_in(job, given, first, U, work, (g, t, rows[0], k, at(squares, g, 0)))
            simple = _solve(H, U, k, c)
            if not (simple and was_simple):
                continue
            left[g, t - rows[0]] = False
            before = at(means, g, t - 1) if t else at(first, g, 0)
            multiply(guess, at(job[0], t, 0), before, n, n, c)
            for i in range(n):
                for s in range(k, c):
                    guess[i * c + s] += at(Bu, g + s - k, t)[i]
            _fold(at(out[0], g, t), at(predicted_covs, g, t), guess, older, padding, work, n, c)
            innovation, S = at(innovations, g, t), at(innovation_covs, g, t)
            _fold(at(out[2], g, t), S, innovation, older, padding, work, m, c)
            _fold(at(out[1], g, t), at(covs, g, t), at(means, g, t), H, padding, work, n, c)
            # K -= B (Z H)' W
            product(r, Z, c, 1, H, m, k, c)
            product(terms, r, 1, c, at(whiteners, g, t), k, m, m)
            product(guess, at(work, 0, 0), c, 1, terms, n, k, m)
            for i in range(n * m):
                at(gains, g, t)[i] -= guess[i]
    return 0


def standardise(job: Any, given: Any, first: Array, out: Any, work: Array) -> int:
    """Write each series' -2 loglik, z and their standard deviations. Return 0 unless simple."""
    (totals, z, sds), (G, T, m, c), (H, U, r, Z) = out, given[5].shape, scratch(work)[:4]
    k = c - z.shape[3]
    for g in range(G):
        clear(U, k * c)
        for t in range(T):
            _take_in(job, given, first, U, work, (g, t, 0, k, at(totals, g, 0)))
        if not _solve(H, U, k, c):
            return 0
        scale = at(given[8], g, 0)[0]
        for j in range(k):
            scale += 2 * math.log(abs(U[j * c + j])) if U[j * c + j] else 0.0
        for s in range(c - k):
            totals[g, s] += scale
        for t in range(T):
            W, innovation, seen = at(given[7], g, t), at(given[5], g, t), at(job[5], g, t)
            product(r, innovation, c, 1, H, m, k, c)
            add(r, innovation, m * c)
            keep_seen(r, r, seen, m, c)
            multiply(Z, W, r, m, m, c)
            for i in range(m):
                for s in range(c - k):
                    z[g, t, i, s], sds[g, t, i, s] = Z[i * c + k + s], 1 / W[i * m + i]
    return 1
