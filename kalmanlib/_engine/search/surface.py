"""The log-likelihood as a function of the parameters, some of whose values are invalid."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from ..arrays import Array

_INVALID = (ValueError, ArithmeticError)


class Point(NamedTuple):
    """One run of the filter. An invalid point has log-likelihood -inf and no errors."""

    at: Array
    loglik: float
    errors: Array  # the standardised innovations
    sds: Array  # what they were divided by

    def shift(self, other: "Point") -> Array:
        """How the one-step predictions differ at a point nearby.

        The squared length is the Fisher information along the way there, so the length is in
        standard errors. It is infinite if the other point is invalid.
        """
        if not other.errors.size:
            return np.full(2 * self.errors.size, np.inf)
        ratio = other.sds / self.sds
        moved = np.concatenate([self.errors - other.errors * ratio, 2**0.5 * np.log(ratio)])
        moved[~np.isfinite(moved)] = 0
        return moved


class Surface(NamedTuple):
    """A log-likelihood over some coordinates. Either function may refuse them by raising."""

    build: Callable[[Array], Any]
    run: Callable[[Any], tuple[float, Array, Array]]

    def allows(self, at: Array) -> bool:
        """Whether a model can be built here, which costs no run of the filter."""
        with contextlib.suppress(*_INVALID):
            return bool(self.build(at))
        return False

    def visit(self, at: Array) -> Point:
        """Run the filter here."""
        try:
            return Point(at, *self.run(self.build(at)))
        except _INVALID:
            return Point(at, -np.inf, np.empty(0), np.empty(0))

    def probe(
        self, point: Point, i: int, guess: float, distance: float, slack: float
    ) -> tuple[float, Point, Array]:
        """Move coordinate i, either way, by so many standard errors within a factor of `slack`.

        Return the move, the new point and its `shift`; the old point if there is no such effect.
        """
        least = 1e-12 * abs(point.at[i]) + 1e-300
        for sign in (1, -1):
            width, short, long = max(abs(guess), least), 0.0, np.inf
            for _ in range(20):
                at = point.at.copy()
                at[i] += sign * width
                near = self.visit(at)
                shift = point.shift(near)
                ratio = math.sqrt(shift.dot(shift)) / distance
                if 1 / slack < ratio < slack or (width == least and 1 < ratio < np.inf):
                    return at[i] - point.at[i], near, shift
                short, long = (width, long) if ratio < 1 else (short, width)
                idle = ratio == 0 and width > 1e9 * (1 + abs(point.at[i]))
                if idle or long < 1.1 * short or long == least:
                    break
                width = max(least, width / min(max(ratio, 1e-6), 1e6))
                if short and long < np.inf:
                    width = np.sqrt(short) * np.sqrt(long)
        return guess, point, point.shift(point)

    def room(self, at: Array, move: Array) -> float:
        """The fraction of an invalid move that stays valid, to about one part in a hundred."""
        to_zero = -(at @ move) / (move @ move)  # the commonest limit, so it is tried first
        inside, outside = (at + share * to_zero * move for share in (0.995, 1.005))
        if 0 < to_zero < 1 and self.allows(inside) and not self.allows(outside):
            return float(0.995 * to_zero)
        with contextlib.suppress(ValueError):
            power = optimize.bisect(
                lambda x: self.allows(at + 2**x * move) - 0.5, -64, 0, xtol=0.008
            )
            return 2 ** (power - 0.008)
        return 2.0**-64

    def lift(self, at: Array, near: Array, i: int, outward: float) -> Array:
        """Insert coordinate i, as far out as it may go: the point just inside a limit."""

        def side(steps: float) -> float:
            return self.allows(np.insert(at, i, near[i] + steps * outward)) - 0.5

        first = side(0)
        for reach in 2 * first * 4.0 ** np.arange(10):
            if side(reach) != first:
                steps = optimize.bisect(side, 0, reach, xtol=1e-8) - 1e-8
                return np.insert(at, i, near[i] + steps * outward)
        raise ValueError("There is no limit here.")


def eigh(M: Array) -> tuple[Array, Array]:
    """`np.linalg.eigh`, whose wrapper costs several times the work on so few parameters."""
    return lapack.dsyev(M, lower=1)[:2] if M.size else (M.diagonal(), M)


def scaled_eigh(M: Array, least: float = 1.0) -> tuple[Array, Array, Array]:
    """The scale that gives M a unit diagonal (`least` for a zero), and `eigh` in those units."""
    scale = np.array([abs(entry) ** 0.5 or least for entry in M.diagonal().tolist()])
    return scale, *eigh(M / scale / scale[:, None])


def exponential_rates(build: Callable[[Array], Any], start: Array) -> Array:
    """For each parameter p that enters the model as exp(rate p), the rate. For the others, 0."""

    def entries(at: Array) -> Array:
        return np.concatenate([M for M in vars(build(at)).values() if M is not None], None)

    found = np.zeros(len(start))
    for i, move in enumerate(np.eye(len(start), dtype=bool)):
        with contextlib.suppress(*_INVALID):
            a, b, c = (entries(np.where(move, p, start)) for p in (0, 0.5, 1))
            if not (np.abs(c - b - (b - a)) > 0).any():  # p enters linearly, as most do
                continue
            changes = np.diff([a, b, c, entries(np.where(move, 1.5, start))], axis=0)
            changes = changes[:, np.isfinite(changes[0]) & changes.any(0)]
            rates = 2 * np.log(changes[1:] / changes[:-1])
            if rates.size and abs(rates[0, 0]) > 0.01 and np.ptp(rates) < 1e-6:
                found[i] = rates.mean()
    return found
