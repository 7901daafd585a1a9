"""The passes as compiled loops. Importing this imports numba, so only `engines` does."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ..arrays import Array, Filtered, Job, Smoothed
from ..diffuse import Belief
from . import folding, kernels
from .jit import arrays, kernel
from .steps import WORK_ROWS

if vars(numba.config)["DISABLE_JIT"]:
    raise ImportError("NUMBA_DISABLE_JIT is set, and these loops cannot run uncompiled")


@functools.cache
def load(name: str) -> Callable[..., int]:
    """Compile a kernel or take it from the cache, when a job first needs it."""
    mask = numba.types.Array(numba.boolean, 3, "C", readonly=True)
    job = [*arrays(3, 3, 3, 3, 3, readonly=True), mask, *arrays(3, 3, readonly=True)]
    past, out, x = arrays(*[4] * 8, 1, 2), arrays(4, 4, 4), arrays(3, 3, readonly=True)
    vector, work, flags, index = *arrays(1, 2), numba.boolean[::1], numba.intp
    prior, block = arrays(3, 1, readonly=True), [*arrays(4, 2), numba.boolean[:, ::1]]
    kinds: dict[str, Any] = {
        "forward": (kernels.forward, job, past, x, vector, work, index, index),
        "backward": (kernels.backward, job, past, out, x, flags, work, index),
        "adjoint": (kernels.adjoint, job, past, out, x, vector, work, index),
        "absorb": (folding.absorb, job, past, out, prior, block, work, [index] * 2),
        "standardise": (folding.standardise, job, past, x[0], arrays(2, 4, 4), work),
    }
    return kernel(*kinds[name])


def forward(job: Job, out: Filtered, start: int, mu: Array, Sigma: Array, slack: Any) -> int:
    """The compiled `kalmanlib.filtering.forward`."""
    (_, m, n), slack = job.C.shape, np.zeros(0) if slack is None else slack
    wide = m > 2 * n + 8  # many sensors go one at a time, if their noises are independent
    wide = wide and np.count_nonzero(job.R) == np.count_nonzero(job.R.diagonal(0, 1, 2))
    return load("forward")(job[:8], out[:], (mu, Sigma), slack, _work(job, mu), start, int(wide))


def backward(job: Job, past: Filtered, out: Smoothed, start: int, *x: Any) -> int:
    """The compiled `kalmanlib.smoothing.backward`."""
    mu, Sigma, slack = x
    given, work = (job[:8], past[:], out[:], (mu, Sigma)), _work(job, mu)
    if slack is not None:
        return load("adjoint")(*given, slack, work, start)
    return load("backward")(*given, np.ones(len(job.mu0), bool), work, start)


def absorb(job: Job, prior: Belief, given: Filtered, out: Filtered, rows: slice, *to: Any) -> None:
    """The compiled `diffuse.absorb`."""
    means, x = (out.predicted_means, out.means, out.innovations), (prior.mean, prior.padding)
    load("absorb")(job[:8], given[:], means, x, to, _work(job, x[0]), (rows.start, rows.stop))


def standardise(job: Job, prior: Belief, given: Filtered) -> Any:
    """The compiled `diffuse.standardise`, or None if δ is not simply determined."""
    (G, k, c), (_, T, m) = prior.U.shape, job.y.shape
    out = np.zeros((G, c - k)), np.empty((G, T, m, c - k)), np.empty((G, T, m, c - k))
    done = load("standardise")(job[:8], given[:], prior.mean, out, _work(job, prior.mean))
    return out if done else None


def _work(job: Job, mu: Array) -> Array:
    size = max(job.C.shape[1:]) + 1
    return np.empty((WORK_ROWS, size * max(size, mu.shape[-1])))
