"""The exact diffuse start, by de Jong's augmented filter.

Write x_0 = μ_0 + X δ + e, where δ holds the k components of which nothing is known. Given δ the
model is an ordinary one, whose means and innovations are linear in δ: μ + X δ and r + V δ. The
columns of X and V obey the filter's own equations with y = 0, so they ride through any pass as k
more series. What remains is least squares for δ on the whitened innovations, by QR, and to add the
estimate and its covariance to each row. No row has to settle δ, so collinear rows do no harm.

A flat prior plus a finite one is still flat. So e is given a variance in those components too, the
`padding`, which changes no result. It keeps the filter given δ stable and its covariances regular,
and no sensor can then fix δ exactly.
"""

import contextlib
import functools
from typing import Any, NamedTuple, Self

import numpy as np

from .arrays import (
    Array,
    Filtered,
    Job,
    Mask,
    Smoothed,
    blocks,
    columns,
    diagonal,
    during,
    identity,
    reciprocal,
    series,
    symmetric,
    variances,
)
from .precision import CANCELLATION, ROUNDING

#: With the columns of the least-squares problem scaled alike, a singular value below this is zero.
DETERMINED = 1e-10


class Belief(NamedTuple):
    """A belief about the state given δ, and what the data so far say of δ. It may have k = 0."""

    mean: Array  # (G, n, c): X, then μ for each series
    cov: Array  # (G, n, n)
    U: Array  # (G, k, c): the triangle of the least-squares problem, then its right-hand sides
    padding: Array  # (k,)
    counted: Any = 0.0  # (N,): the `Estimate.loglik` that an earlier run has reported

    @classmethod
    def of(cls, mean: Array, cov: Array) -> Self:
        """From moments (N, n) and (G, n, n), in which the same components may have variance inf."""
        mean, flat = columns(mean, len(cov)).copy(), np.isinf(cov[0].diagonal())
        if k := np.count_nonzero(flat):
            X = identity(len(flat))[None, :, flat].repeat(len(cov), 0)
            mean, cov = np.concatenate([X, mean], -1), np.where(np.isinf(cov), 0.0, cov)
        return cls(mean, cov, np.zeros((len(cov), k, mean.shape[-1])), np.zeros(k))

    @classmethod
    def of_factors(cls, mean: Array, L: Array, W: Array) -> Self:
        """From the mean (N, n) and the covariance L L' + κ W W'."""
        mean, k = np.concatenate([W, columns(mean, len(L))], -1).copy(), W.shape[-1]
        return cls(mean, symmetric(L @ L.mT), np.zeros((len(L), k, mean.shape[-1])), np.zeros(k))

    def is_told_by(self, cov: Array) -> bool:
        """Whether δ adds so little to the covariance that its `moments` lose no precision."""
        return bool((CANCELLATION**0.5 * diagonal(cov) <= diagonal(self.cov)).all())

    def shared(self, G: int, N: int) -> Self:
        """The same belief for N series in G groups."""
        (groups, k, c), given = self.U.shape, (self.mean, self.U)
        if (groups, c - k) == (G, N // G):
            return self
        data = (columns(series(M[..., k:]).repeat(N // (groups * (c - k)), 0), G) for M in given)
        mean, U = (
            np.concatenate([M[..., :k].repeat(G // groups, 0), vectors], -1).copy()
            for M, vectors in zip(given, data, strict=True)
        )
        return self._replace(mean=mean, cov=self.cov.repeat(G // groups, 0), U=U)


@functools.lru_cache(1)  # a fit brings the same prior again and again
def _unpadded(mu0: bytes, Sigma0: bytes, n: int) -> Belief:
    return Belief.of(np.frombuffer(mu0)[None], np.frombuffer(Sigma0).reshape(1, n, n))


def prior(job: Job, start: Belief | None = None) -> Belief:
    """The belief about x_0, with each diffuse component padded in proportion to the noise."""
    x = start or _unpadded(job.mu0.tobytes(), job.Sigma0.tobytes(), len(job.mu0))
    x = x.shared(len(job.observed), len(job.y))
    if all(padding := x.padding.tolist()):
        return x
    A, C, Q, R = [M[0] if len(M) == 1 else np.abs(M).max(0) for M in job[:4]]
    A, C, X = A * A, C * C, x.mean[..., : len(padding)]
    signal, noise = np.square(X[0]), x.cov[0].diagonal()
    for _ in range(len(A)):
        signal, noise = A.dot(signal), A.dot(noise) + Q.diagonal()
        hiding = C.dot(noise) + R.diagonal()
        if not all(hiding.tolist()):  # with no noise yet, only the data have a scale
            scale = np.nan_to_num(job.y**2).max((0, 1))
            hiding = np.where(hiding > 0, hiding, np.where(scale > 0, scale, 1))
        seen = np.reciprocal(hiding).dot(C).dot(signal).tolist()
        if all(padding := [p or (s and 0.01 / s) for p, s in zip(padding, seen, strict=True)]):
            break
    half = X * np.sqrt((padded := np.array(padding)) - x.padding)
    return Belief(x.mean, x.cov + half @ half.mT, x.U, padded, x.counted)


class Estimate(NamedTuple):
    """The least-squares solution for δ. The last three are None if it is all determined."""

    delta: Array  # (..., k, series)
    root: Array  # (..., k, k): a square root of its covariance
    loglik: Array  # (..., series): what integrating over δ adds to the log-likelihood
    unseen: Mask | None = None  # (..., 1, k): the components that no sensor has met
    basis: Any = None  # (..., k, 2k): scaled directions in the others, then the undetermined alone
    projector: Any = None  # (..., k, k): onto the undetermined


def estimate(U: Array) -> Estimate:
    """Solve the least-squares problems that a stack of `Belief.U` stand for."""
    k = U.shape[-2]
    U, z = U[..., :k], U[..., k:]
    unit = np.abs(U).max(-2, keepdims=True)
    with contextlib.suppress(np.linalg.LinAlgError):
        root = 1 / U if k == 1 else np.linalg.inv(U)
        if np.abs(root * unit.mT).max() < 1 / (k * DETERMINED):
            return Estimate(-root @ z, root, -np.log(np.abs(diagonal(U))).sum(-1, keepdims=True))

    unseen = unit == 0
    unit = unit + unseen
    scaled = np.concatenate([U / unit, unseen * identity(k)], -2)
    left, values, right = np.linalg.svd(scaled, full_matrices=False)
    left, values, right = left[..., :k, ::-1], values[..., None, ::-1], right[..., ::-1, :]
    kept = values > DETERMINED
    directions = (right * (np.abs(right) > ROUNDING) * ~unseen / unit).mT
    root, fitted = directions * reciprocal(values * kept), (left * kept).mT @ z
    # The prior is κ I in the caller's units, so what is undetermined is orthogonal in those.
    across, triangle = np.linalg.qr(directions * ~kept)
    volume = np.log(unit * np.where(kept, values, np.abs(diagonal(triangle))[..., None, :])).sum(-1)
    loglik = -volume - variances((z - left @ fitted).mT) / 2
    basis = np.concatenate([directions, directions * ~kept], -1)
    return Estimate(-root @ fitted, root, loglik, unseen, basis, across * ~kept @ across.mT)


def spread(
    mean: Array, cov: Array, delta: Estimate, scale: Any = 0.0
) -> tuple[Array, Array, Array | None]:
    """Take δ out of a mean given δ. Return the mean, and the factors B and F of what δ adds.

    The covariance grows by B B' + κ F F'. F is None if all of δ is determined. Beside the
    variances, or any larger `scale`, a tiny row of F is rounding.
    """
    k = delta.root.shape[-1]
    X, variance, F = mean[..., :k], diagonal(cov)[..., None], None
    uncertain = X * (variance > 0)  # thanks to the padding, the rest is rounding
    if delta.unseen is not None:
        squares = (uncertain @ delta.basis) ** 2
        whole, free = (part.sum(-1, keepdims=True) for part in np.split(squares, 2, -1))
        F = uncertain @ delta.projector * (free > DETERMINED**2 * (whole + variance + scale))
        X, uncertain, F = X - F, uncertain - F, F + X * delta.unseen
    return mean[..., k:] + X @ delta.delta, uncertain @ delta.root, F


def limit(cov: Array, padding: Array, left: Any, right: Any) -> Array:
    """A covariance between two results of `spread`, with ±inf where it grows with κ."""
    (_, B, F), (_, B2, F2) = left, right
    cov = cov + B @ B2.mT
    if F is not None:
        cov -= F * padding @ F2.mT
        growth, sd, sd2 = F @ F2.mT, np.sqrt(variances(F)), np.sqrt(variances(F2))
        grows = np.abs(growth) > DETERMINED * sd[..., None] * sd2[..., None, :]
        cov = np.where(grows, np.copysign(np.inf, growth), cov)
    return symmetric(cov) if left is right else cov


def moments(x: Belief) -> tuple[Array, Array]:
    """The means (N, n) and covariances (G, n, n) that a belief stands for."""
    if not x.padding.size:
        return series(x.mean), x.cov
    parts = spread(x.mean, x.cov, estimate(x.U))
    return series(parts[0]), limit(x.cov, x.padding, parts, parts)


def resolve(
    job: Job, prior: Belief, given: Filtered, out: Filtered, compiled: Any
) -> tuple[Array, Array]:
    """Rid each row of δ, into `out`, whose covariances and gains are those of `given`.

    Return the last U, and the squares that δ cannot explain.
    """
    (G, k, c), (_, T, m), U = prior.U.shape, job.y.shape, prior.U
    squares, size = np.zeros((G, c - k)), max(len(job.mu0), m)
    for rows in blocks(T, G * size * c, 4 if compiled else 80):
        count = rows.stop - rows.start
        Us, left = np.empty((G, count + 1, k, c)), np.ones((G, count), bool)
        Us[:, 0] = U
        (compiled.absorb if compiled else absorb)(job, prior, given, out, rows, Us, squares, left)
        if left.any():
            g, i = np.nonzero(left)
            _fold(job, prior, given, out, g, rows.start + i, Us[g, i], Us[g, i + 1])
        U = Us[:, -1].copy()
        del Us  # before the next is made
    return U, squares


def absorb(job: Job, prior: Belief, given: Filtered, out: Filtered, rows: slice, *to: Any) -> None:
    """Rotate some rows into U, and keep U after each.

    The compiled version also does `_fold` where that is simple, and strikes those rows from `left`.
    """
    Us, squares, _ = to
    for i, news in enumerate(_whitened(job, prior, given, rows).swapaxes(0, 1)):
        Us[:, i + 1], rest = _rotated(Us[:, i], news)
        squares += rest


@np.errstate(all="ignore")
def standardise(job: Job, prior: Belief, given: Filtered) -> tuple[Array, Array, Array]:
    """Each series' -2 loglik; the whitened innovations, given the estimate of δ; their scales."""
    (G, k, c), z = prior.U.shape, _whitened(job, prior, given, slice(0, job.y.shape[1]))
    squares = given.squares
    if k:
        U, squares = _rotated(prior.U, z.reshape(G, -1, c))
        delta = estimate(U)
        z, squares = z[..., k:] + z[..., :k] @ delta.delta[:, None], squares - 2 * delta.loglik
    return given.log_scale[:, None] + squares, z, 1 / diagonal(given.whiteners).repeat(c - k)


def _whitened(job: Job, prior: Belief, given: Filtered, rows: slice) -> Array:
    """W r for some rows, without any dependence on δ that is only rounding."""
    r, k = given.innovations[:, rows], len(prior.padding)
    if k:
        before = given.means[:, np.arange(rows.start, rows.stop) - 1, :, :k]
        if rows.start == 0:
            before[:, 0] = prior.mean[..., :k]
        terms = np.abs(during(job.C, rows)) @ np.abs(during(job.A, rows)) @ np.abs(before)
        r[..., :k] *= np.abs(r[..., :k]) >= ROUNDING * terms
    return given.whiteners[:, rows] @ np.where(job.observed[:, rows, :, None], r, 0.0)


def _rotated(U: Array, news: Array) -> tuple[Array, Array]:
    """U with more rows rotated into it, and the squares that are left over."""
    k, triangle = U.shape[1], np.asarray(np.linalg.qr(np.concatenate([U, news], 1), mode="r"))
    return triangle[:, :k], variances(triangle[:, k:, k:].mT)


def _fold(job: Job, prior: Belief, given: Filtered, out: Filtered, *rows: Any) -> None:
    """Rid of δ the rows t of the groups g, given U before and after each."""
    g, t, *Us = rows
    k, (before, after) = len(prior.padding), map(estimate, Us)
    Bu = np.broadcast_to(columns(job.Bu, len(prior.U)), out.means.shape)[g, t]
    mean = during(job.A, t) @ np.where(t[:, None, None], given.means[g, t - 1], prior.mean[g])
    mean[..., k:] += Bu
    r, W = given.innovations[g, t], given.whiteners[g, t]
    for means, covs, x, delta in (
        (out.predicted_means, out.predicted_covs, mean, before),
        (out.innovations, out.innovation_covs, r, before),
        (out.means, out.covs, given.means[g, t], after),
    ):
        parts = spread(x, covs[g, t], delta)
        means[g, t], covs[g, t] = parts[0], limit(covs[g, t], prior.padding, parts, parts)
    out.gains[g, t] -= parts[1] @ (W @ r[..., :k] @ after.root).mT @ W


def resolve_smoothed(given: Smoothed, delta: Estimate, padding: Array, scale: Any) -> Smoothed:
    """Rid the smoothed moments of δ, the covariances in place. `scale` is as for `spread`."""
    (means, covs, lags), (G, T, n, c) = given, given.means.shape
    out = np.empty((G, T, n, c - len(padding)))
    delta = Estimate._make(None if M is None else M[:, None] for M in delta)
    for rows in blocks(T, G * n * max(n, c)):
        wider = slice(rows.start, rows.stop + 1)
        parts = spread(means[:, wider], covs[:, wider], delta, scale)
        now, earlier, later = (
            [None if M is None else M[:, index] for M in parts]
            for index in (slice(rows.stop - rows.start), slice(-1), slice(1, None))
        )
        out[:, rows], covs[:, rows] = now[0], limit(covs[:, rows], padding, now, now)
        lags[:, rows] = limit(lags[:, rows], padding, later, earlier)
    return Smoothed(out, covs, lags)
