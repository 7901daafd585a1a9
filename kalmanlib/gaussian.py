"""A Gaussian belief, and the single steps on it: predict, update and condition (chapters 2 to 4).

``M.mT`` is the transpose. A mean is a column, or several side by side for series that share a
covariance. `checked` and `whitener` raise `PrecisionLost` rather than return digits that mean
nothing, and the step is then done again in square-root form.
"""

import contextlib
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kalmanlib._engine import diffuse, door, single
from kalmanlib._engine.arrays import Array, Frozen, Mask, identity
from kalmanlib._engine.diffuse import Belief
from kalmanlib._engine.limits import require_finite
from kalmanlib._engine.precision import PrecisionLost, checked, whitener


def predict_step(
    mu: Array, Sigma: Array, A: Array, Q: Array, slack: Array | None = None
) -> tuple[Array, Array]:
    """The mean and covariance of A x + ε, where x ~ N(μ, Σ) and ε ~ N(0, Q)."""
    mean = A @ mu
    cov = A @ Sigma @ A.mT + Q
    return mean, checked(cov, (A, Sigma), slack=slack)


def update_step(
    mu: Array, Sigma: Array, y: Array, C: Array, R: Array, seen: Mask, slack: Array | None = None
) -> tuple[Array, ...]:
    """Condition x ~ N(μ, Σ) on the seen entries of y = C x + δ, where δ ~ N(0, R)."""
    y_expected, S = predict_step(mu, Sigma, C, R)
    innovation = y - y_expected
    r = np.where(seen[..., None], innovation, 0.0)

    W = whitener(S, seen)  # S⁻¹ = W'W
    K = Sigma @ C.mT @ W.mT @ W
    mean = mu + K @ r

    M = identity(C.shape[-1]) - K @ C
    cov = M @ Sigma @ M.mT + K @ R @ K.mT  # the Joseph form
    return mean, checked(cov, (M, Sigma), (K, R), slack=slack), K, innovation, S, W, W @ r


@dataclass(frozen=True, eq=False, init=False)
class Gaussian(Frozen):
    r"""The normal distribution :math:`\mathcal N(\mu, \Sigma)`. It is immutable.

    `mean` has the shape (n,) and `cov` the shape (n, n). The covariance may be singular. A scalar
    is that multiple of the identity, a vector is a diagonal, and ``np.inf`` on the diagonal says
    that nothing is known of a component.

    Examples
    --------
    >>> from kalmanlib import Gaussian
    >>> Gaussian([1, 2], [4, 9]).cov
    array([[4., 0.],
           [0., 9.]])
    """

    mean: Array
    cov: Array

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        mu = door.vector("mean", mean)
        self._set(mean=mu, cov=door.covariance("cov", cov, len(mu), diffuse=True))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_factored" in state:  # as version 1.0 pickled a diffuse belief
            state["_diffuse"] = Belief.of_factors(*state.pop("_factored"))
        self._set(**state)


def predict(belief: Gaussian, A: ArrayLike, Q: ArrayLike) -> Gaussian:
    r"""Move a belief one step forward: :math:`\mathcal N(A\mu,\; A \Sigma A' + Q)`.

    A is the (n, n) transition matrix, or any other linear map of shape (m, n). Q is the covariance
    of the process noise, with as many rows as A.

    Examples
    --------
    >>> from kalmanlib import Gaussian, predict
    >>> predict(Gaussian(1, 4), A=2, Q=1)
    Gaussian(mean=array([2.]), cov=array([[17.]]))
    """
    A = door.matrix("A", A, None, _size("belief", belief))
    Q = door.covariance("Q", Q, len(A))
    return _in_joseph_form(belief, A, Q) or _shown(single.moved(as_belief(belief), A, Q))


def update(belief: Gaussian, y: ArrayLike | None, C: ArrayLike, R: ArrayLike) -> Gaussian:
    r"""Correct a belief with a measurement :math:`y = Cx + \delta`, whose noise has covariance R.

    .. math::

        K &= \Sigma C' (C \Sigma C' + R)^{-1} \\
        \mu_+ &= \mu + K (y - C\mu) \\
        \Sigma_+ &= (I - KC) \Sigma (I - KC)' + K R K'

    y has m entries, C has the shape (m, n) and R the shape (m, m). A vector C is one row. An entry
    of y that is NaN or None is missing, and the others are used. None alone means that all are
    missing.

    Examples
    --------
    >>> from kalmanlib import Gaussian, update
    >>> update(Gaussian(0, 2), y=4, C=1, R=2)
    Gaussian(mean=array([2.]), cov=array([[1.]]))
    """
    C = door.matrix("C", C, None, _size("belief", belief))
    R = door.covariance("R", R, len(C))
    y = door.vector("y", [None] * len(C) if y is None else y, len(C), missing=True)
    return _in_joseph_form(belief, C, R, y) or _shown(single.measured(as_belief(belief), y, C, R))


def condition(joint: Gaussian, index: int | ArrayLike, value: ArrayLike) -> Gaussian:
    r"""Fix some components b of a Gaussian, and give the distribution of the rest, a, in order.

    .. math::

        \mu_{a|b} &= \mu_a + \Sigma_{ab} \Sigma_{bb}^{-1} (b - \mu_b) \\
        \Sigma_{a|b} &= \Sigma_{aa} - \Sigma_{ab} \Sigma_{bb}^{-1} \Sigma_{ba}

    `index` is the position of the known component, or a list of positions, and `value` gives their
    values in the same order. A component given as NaN is left out of the result, and tells nothing
    about the rest.

    Examples
    --------
    >>> from kalmanlib import Gaussian, condition
    >>> condition(Gaussian([0, 0], [[2, 1], [1, 1]]), index=1, value=3)
    Gaussian(mean=array([3.]), cov=array([[1.]]))
    """
    n = _size("joint", joint)
    known = door.indices("index", index, n)
    value = door.vector("value", value, len(known), missing=True)
    # To know a component is to measure it with no noise.
    x = single.measured(as_belief(joint), value, np.eye(n)[known], np.zeros((len(known),) * 2))
    rest = [i for i in range(n) if i not in known]
    return _shown(x._replace(mean=x.mean[:, rest], cov=x.cov[:, rest][..., rest]))


def _size(name: str, belief: Gaussian) -> int:
    door.instance(name, belief, Gaussian, "a Gaussian(mean, cov).")
    if belief.mean.ndim > 1:
        raise ValueError(
            f"{name} holds {len(belief.mean)} series; expected one. "
            f"Take series i with Gaussian({name}.mean[i], {name}.cov[i])."
        )
    return len(belief.mean)


def _in_joseph_form(belief: Gaussian, M: Array, noise: Array, y: Any = None) -> Gaussian | None:
    """The belief after an update by y, or else a prediction. None if this form cannot do it."""
    mu, Sigma, seen = belief.mean, belief.cov, np.empty(0) if y is None else y == y
    half = _cov_and_gain if Sigma.size + noise.size < 200 else _cov_and_gain.__wrapped__
    if "_diffuse" not in vars(belief):
        with np.errstate(all="ignore"), contextlib.suppress(PrecisionLost):
            cov, K = half(len(mu), Sigma.tobytes(), M.tobytes(), noise.tobytes(), seen.tobytes())
            mean = M @ mu if y is None else mu + K @ np.where(seen, y - M @ mu, 0.0)
            require_finite("in this step", mean)
            return computed(mean, cov)
    return None


@functools.lru_cache(32)  # they do not depend on the data, so in a small steady stream they repeat
def _cov_and_gain(n: int, *given: bytes) -> tuple[Array, ...]:
    Sigma, M = (np.frombuffer(matrix).reshape(-1, n) for matrix in given[:2])
    noise, seen = np.frombuffer(given[2]).reshape(len(M), -1), np.frombuffer(given[3], bool)
    if seen.size:
        return update_step(np.zeros((n, 1)), Sigma, np.zeros((len(M), 1)), M, noise, seen)[1:3]
    return predict_step(np.zeros(n), Sigma, M, noise)[1], M


def computed(mean: Array, cov: Array, x: Belief | None = None) -> Gaussian:
    """Wrap moments that the library itself computed, unchecked.

    After a diffuse start the moments may not tell the whole belief x, which then travels with them.
    """
    belief = Gaussian._unchecked(mean=mean, cov=cov)
    if x is not None and not x.is_told_by(cov):
        belief._set(_diffuse=x)
    return belief


@np.errstate(all="ignore")
def _shown(x: Belief) -> Gaussian:
    """The public form of the engine's belief about one series."""
    mean, cov = diffuse.moments(x)
    return computed(mean[0], cov[0], x)


def as_belief(belief: Gaussian) -> Belief:
    """The engine's form of a belief about one series or many."""
    n = belief.mean.shape[-1]
    mu, Sigma = belief.mean.reshape(-1, n), belief.cov.reshape(-1, n, n)
    shared = len(Sigma) == 1 or (Sigma == Sigma[0]).all()
    return vars(belief).get("_diffuse") or Belief.of(mu, Sigma[: 1 if shared else None].copy())


def require_belief(name: str, belief: Gaussian, n: int, mend: str = "") -> None:
    """Refuse anything but a belief about a state of size n."""
    door.instance(name, belief, Gaussian, f"a Gaussian, such as filtered.last. {mend}")
    if (k := belief.mean.shape[-1]) != n:
        raise ValueError(f"{name} has {k} components; expected {n}, the size of the model's state.")
