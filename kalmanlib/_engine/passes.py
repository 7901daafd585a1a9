"""The one way through a call: allocate, filter and smooth given δ, then solve for δ.

The Joseph form is fast, but it cannot divide by a singular matrix or keep a tiny variance beside a
huge one. The square-root pass therefore does the leading rows, as many as it takes for the Joseph
form to do the rest without losing precision. Usually that is none.

A pass in Joseph form, in NumPy or compiled, starts from the filtered moments of x_start, fills the
arrays of `arrays`, and returns -1 or the row at which a test of `precision` failed in any series::

    forward(job, filtered, start, mu, Sigma, slack)
    backward(job, filtered, smoothed, start, mu, Sigma, slack)
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from . import diffuse
from .arrays import Array, Filtered, Job, Smoothed, blocks, during, series
from .diffuse import Belief
from .limits import Overflow, require_finite, require_memory
from .precision import PrecisionLost, exact_slack
from .square_root import SquareRootPass


class Outcome(NamedTuple):
    """What a run gives. The beliefs are None unless the prior was diffuse."""

    loglik: Any  # (N,)
    filtered: Filtered
    smoothed: Any  # the `Smoothed`, if there was a backward pass
    head: Any  # the `SquareRootPass`, if there was one
    delta: Any = None  # the `Estimate`
    last: Belief | None = None
    initial: Belief | None = None
    loadings: Any = None  # (G, T + 1, n, k): the smoothed X


def allocate(job: Job, k: int, *, keep: bool, smooth: bool) -> tuple[Filtered, Any]:
    """Empty results, or a refusal. Without `keep`, only what the likelihood needs has rows."""
    (N, T, m), n = job.y.shape, len(job.mu0)
    shapes, floats = _shapes(N, T, m, n, len(job.observed), k, keep, smooth)
    require_memory(floats, "The results for {:,} series of {:,} steps and {:,} states", N, T, n)
    return Filtered(*map(np.empty, shapes[:10])), smooth and Smoothed(*map(np.empty, shapes[10:]))


@functools.lru_cache(1)  # a fit asks again and again
def _shapes(N: int, T: int, m: int, n: int, G: int, k: int, keep: bool, smooth: bool) -> Any:
    c, F = k + N // G, T if keep else 1
    M, W = (T, T) if k else (F, 1 if keep else T)  # solving for δ takes all means and whiteners
    shapes: list[Any] = [(G, 1 if k else F, n, c), (G, F, n, n), (G, M, n, c), (G, F, n, n)]
    shapes += [(G, F, n, m), (G, T, m, c), (G, F, m, m), (G, W, m, m), (G,), (G, c)]
    shapes += [(G, T + 1, n, c), (G, T + 1, n, n), (G, T, n, n)] * smooth
    return shapes, N * T * m + sum(map(math.prod, shapes)) + bool(k) * N * F * (2 * n + m)


@np.errstate(all="ignore")
def run(
    job: Job, compiled: Any, forward: Any, backward: Any = None, *, start: Belief | None = None
) -> Outcome:
    """Filter, and smooth if there is a `backward` pass. `compiled` stands in for both passes.

    With no `forward` pass, all is done in square-root form.
    """
    (N, T, m), n = job.y.shape, len(job.mu0)
    if start and len(start.cov) > len(job.observed):
        job = job._replace(observed=job.observed.repeat(N, 0))
    prior = diffuse.prior(job, start)
    G, k, c = prior.U.shape
    given, smoothed = allocate(job, k, keep=True, smooth=bool(backward))
    head = given_delta(job, prior, given, smoothed, compiled, forward, backward)
    if not k:
        return Outcome(series(given.log_scale[:, None] + given.squares) / -2, given, smoothed, head)

    last = given.means[:, -1].copy(), given.covs[:, -1].copy()
    scale = given.predicted_covs.diagonal(0, 2, 3).max(1)[:, None, :, None] if backward else 0.0
    mu, means, r = (np.empty((G, T, size, c - k)) for size in (n, n, m))
    out = given._replace(predicted_means=mu, means=means, innovations=r)
    U, squares = diffuse.resolve(job, prior, given, out, compiled)
    delta = diffuse.estimate(U)
    counted = series(delta.loglik + 0 * squares)
    loglik = series(given.log_scale[:, None] + squares) / -2 + (counted - prior.counted)
    require_finite("in the log-likelihood", loglik)
    known = U, prior.padding, counted
    outcome = Outcome(loglik, out, smoothed, head, delta, Belief(*last, *known))
    if not backward:
        return outcome
    initial = Belief(smoothed.means[:, 0].copy(), smoothed.covs[:, 0].copy(), *known)
    del given  # the means given δ make room for the smoother's
    resolved = diffuse.resolve_smoothed(smoothed, delta, prior.padding, scale)
    return outcome._replace(smoothed=resolved, initial=initial, loadings=smoothed.means[..., :k])


def given_delta(
    job: Job, prior: Belief, filtered: Filtered, smoothed: Smoothed, compiled: Any, *passes: Any
) -> SquareRootPass | None:
    """Fill the arrays, sharing the rows between the square-root form and the Joseph `passes`."""
    (forward, backward), T = passes, job.y.shape[1]
    # Smoothing with R = 0 takes a pass that only the compiled engine has.
    slack = exact_slack(job) if forward and (compiled or not backward) else None
    if compiled:
        forward, backward = compiled.forward, backward and compiled.backward

    def joseph(*start: Any) -> int:
        lost = forward(job, filtered, *start, slack) if forward else T - 1
        ends = filtered.squares.ravel().tolist() + filtered.means[:, -1].ravel().tolist()
        if lost < 0 and not all(map(math.isfinite, ends)):
            row = np.isfinite(filtered.means).all((0, 2, 3))
            raise Overflow("in the log-likelihood" if row.all() else f"at row {row.argmin()} of y")
        if lost >= 0 or not backward:
            return lost
        smoothed.means[:, -1], smoothed.covs[:, -1] = filtered.means[:, -1], filtered.covs[:, -1]
        return backward(job, filtered, smoothed, *start, slack)

    if (lost := joseph(0, prior.mean, prior.cov)) < 0:
        return None
    head = SquareRootPass(job, filtered, prior.mean, prior.cov, record=bool(backward))
    while lost >= 0:
        head.advance(min(T, max(lost + 1, 2 * head.t)))  # doubling keeps the retries few
        while backward and head.t < T and not head.invertible:
            head.advance(head.t + 1)
        if head.t == T:
            filtered.log_scale[:] = filtered.squares[:] = 0
            break
        lost = joseph(head.t, head.belief.mean.copy(), head.belief.cov())
    filtered.log_scale[:] += head.log_scale
    filtered.squares[:] += head.squares
    if backward:
        head.smooth(smoothed)
    return head


def in_blocks(smooth: Any, job: Job, past: Filtered, out: Smoothed, start: int, *x: Any) -> int:
    """The backward pass in NumPy: `kalmanlib.smoothing.smooth` on many rows at a time."""
    (G, T, n, c), shift = past.means.shape, np.zeros(x[0].shape)
    cuts = [start + 1 + block.stop for block in blocks(T - start - 1, G * n * (n + c))]
    todo = list(itertools.pairwise([start, start + 1, *cuts]))
    while todo:
        first, stop = todo.pop()
        now, earlier = slice(first, stop), slice(first - 1, stop - 1)  # x_t is in row t - 1
        mu, Sigma = past.means[:, earlier], past.covs[:, earlier]
        if first == start:
            mu, Sigma = x[0][:, None], x[1][:, None]
        r = np.where(job.observed[:, now, :, None], past.innovations[:, now], 0.0)
        A, Q, Kr = during(job.A, now), during(job.Q, now), past.gains[:, now] @ r
        try:
            shifts, out.covs[:, now], out.lag_one_covs[:, now] = smooth(
                Sigma, past.predicted_covs[:, now], Kr, A, Q, shift, out.covs[:, stop]
            )
            out.means[:, now], shift = mu + shifts, shifts[:, 0]
        except PrecisionLost:
            if stop == first + 1:
                return first
            todo += [(first, (first + stop) // 2), ((first + stop) // 2, stop)]  # close in on it
    return -1


def as_given(array: Array, N: int | None) -> Array:
    """Drop the series axis if N is None. Else repeat shared covariances along it, with no copy."""
    array.setflags(write=False)
    return np.broadcast_to(array, (N, *array.shape[1:])) if N else array[0]
