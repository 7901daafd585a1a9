"""Check that a point is a maximum, finish the climb if it is not, and measure its curvature."""

from itertools import combinations
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..arrays import Array, Mask
from . import ascent
from .surface import Point, Surface, eigh, scaled_eigh

_MAX_ROUNDS = 12
_SMALL_GAIN = 1e-7  # of log-likelihood
_DIFFERENCE = 5e-3  # standard errors
_RIDGE = 1e-2  # an eigenvalue of the observed information, against its largest
_FLAT = 1e-6  # an eigenvalue of the observed information, against about 1 on its diagonal
_height = attrgetter("loglik")


class _Survey(NamedTuple):
    """The likelihood's shape around a point. Derivatives are in units of ``widths``."""

    widths: Array
    gradient: Array
    information: Array
    shifts: Array  # row i: the derivative of the one-step predictions by parameter i
    on_boundary: Mask
    highest: Point


def maximise(surface: Surface, start: Point) -> tuple[Point, Array, Mask, bool]:
    """Give a local maximum, standard errors, who is on a boundary, and whether it converged."""
    point, widths, finished = ascent.climb(surface, start)
    for rounds_left in reversed(range(_MAX_ROUNDS)):
        survey = _survey(surface, point, widths * _DIFFERENCE / ascent.DIFFERENCE)
        move, slope = _newton(survey)
        # So near the top, rounding may hide a gain that the slope still shows.
        better = surface.visit(point.at + move) if 1e-11 < slope < _SMALL_GAIN else point
        if better is point or better.loglik < survey.highest.loglik - _SMALL_GAIN:
            better = ascent.line_search(surface, point, move, slope)
            better = max(better, survey.highest, key=_height)
        converged = finished and slope < 1e-4
        if edge := _slanted_limit(surface, better, survey):
            better, converged = _slide(surface, better, *edge)
        elif finished and not converged and better.loglik - point.loglik < _SMALL_GAIN:
            better = _simplex(surface, better, survey.widths / _DIFFERENCE)
        gain = better.loglik - point.loglik
        if gain < 10 * _SMALL_GAIN or not (finished or edge) or not rounds_left:
            break
        near = gain < ascent.NEAR_THE_TOP
        point, widths, finished = (better, widths, True) if near else ascent.climb(surface, better)
    for i in np.flatnonzero(survey.on_boundary & (np.abs(better.at) < np.abs(survey.widths))):
        zeroed = np.where(np.arange(len(better.at)) == i, 0.0, better.at)
        trial = surface.visit(zeroed)
        better = trial if trial.loglik > better.loglik - _SMALL_GAIN / 100 else better
    return better, _stderr(survey), survey.on_boundary, bool(converged and gain < 1e-5)


def _survey(surface: Surface, point: Point, guesses: Array) -> _Survey:
    """Take central differences in the parameters that have room on both sides."""
    k = len(point.at)
    widths, gradient, information = np.zeros(k), np.zeros(k), np.zeros((k, k))
    shifts = np.zeros((k, 2 * point.errors.size))
    on_boundary, highest = np.zeros(k, bool), point
    for i in range(k):
        widths[i], ahead, shift = surface.probe(point, i, guesses[i], _DIFFERENCE, 1.5)
        behind = surface.visit(2 * point.at - ahead.at)
        highest = max(highest, ahead, behind, key=_height)
        # A boundary is a limit, or a plateau like that of tanh(p) for large p.
        back = point.shift(behind)
        on_boundary[i] = min(shift @ shift, back @ back) < 1e-4 * max(shift @ shift, back @ back)
        if not on_boundary[i]:
            gradient[i] = (ahead.loglik - behind.loglik) / 2
            information[i, i] = 2 * point.loglik - ahead.loglik - behind.loglik
            shifts[i] = (shift - back) / 2
    moves = np.diag(widths)
    for i, j in combinations(np.flatnonzero(~on_boundary).tolist(), 2):
        pair = [surface.visit(point.at + sign * (moves[i] + moves[j])) for sign in (1, -1)]
        highest = max(highest, *pair, key=_height)
        both = 2 * point.loglik - pair[0].loglik - pair[1].loglik
        if np.isfinite(both):
            information[i, j] = (both - information[i, i] - information[j, j]) / 2
            information[j, i] = information[i, j]
        else:
            on_boundary[[i, j]] = True
    free = np.flatnonzero(~on_boundary & (np.diag(information) > 0))
    block = np.ix_(free, free)
    information[block] = _remeasure_ridges(surface, point, moves[free], information[block])
    return _Survey(widths, gradient, information, shifts, on_boundary, highest)


def _remeasure_ridges(surface: Surface, point: Point, moves: Array, information: Array) -> Array:
    """Measure each weak curvature along its own direction.

    Where parameters trade off, it is otherwise a small difference of large, inexact terms.
    """
    values, vectors = eigh(information)
    for i in np.flatnonzero(values < _RIDGE * values.max(initial=0)):
        move = vectors[:, i] @ moves
        fall = sum(point.loglik - surface.visit(point.at + sign * move).loglik for sign in (1, -1))
        if np.isfinite(fall):
            information = information + (fall - values[i]) * np.outer(vectors[:, i], vectors[:, i])
    return information


def _newton(survey: _Survey) -> tuple[Array, float]:
    """Give Newton's move, and the gain it promises to first order."""
    free = np.flatnonzero(~survey.on_boundary)
    scale, values, vectors = scaled_eigh(survey.information[np.ix_(free, free)])
    inverse = (vectors / np.abs(values).clip(_FLAT)) @ vectors.T / np.outer(scale, scale)
    step = np.zeros(len(survey.widths))
    step[free] = inverse @ survey.gradient[free]
    return survey.widths * step, float(survey.gradient @ step)


def _stderr(survey: _Survey) -> Array:
    """Give the standard errors, infinite for a parameter with a part in any flat direction.

    Along a curved ridge, whatever is left of the gradient passes for curvature. So directions in
    which the predictions stand still are found first, and count as flat.
    """
    free = np.flatnonzero(~survey.on_boundary)
    scale, values, vectors = scaled_eigh(survey.shifts[free] @ survey.shifts[free].T)
    still = np.linalg.qr(vectors[:, values <= _FLAT] / scale[:, None])[0]
    information = survey.information[np.ix_(free, free)]
    scale, across = scaled_eigh(information)[0], np.eye(len(free)) - still @ still.T
    values, vectors = eigh(across @ information @ across / np.outer(scale, scale))
    curved = values > _FLAT
    variances = (vectors[:, curved] ** 2 / values[curved]).sum(axis=1)
    undetermined = np.linalg.norm(vectors[:, ~curved], axis=1) > 1e-2
    stderr = np.full(len(survey.widths), np.inf)
    stderr[free] = np.where(undetermined, np.inf, np.sqrt(variances) / scale)
    return np.abs(survey.widths) * stderr


def _slanted_limit(surface: Surface, point: Point, survey: _Survey) -> tuple[int, float] | None:
    """Find a limit on one parameter that shifts with the others, as in a covariance matrix."""
    moves = np.diag(survey.widths)
    for i in np.flatnonzero(survey.on_boundary):
        others = np.delete(moves, i, axis=0)
        for outward in (3 * moves[i], -3 * moves[i]):
            across = point.at + outward
            shifted = (across + size * move for move in others for size in (10, -10, 200, -200))
            if not surface.allows(across) and any(map(surface.allows, shifted)):
                return int(i), outward[i]
    return None


def _slide(surface: Surface, point: Point, i: int, outward: float) -> tuple[Point, bool]:
    """Maximise along a limit, where coordinate i goes as far as it may; say if that converged."""
    edge = surface._replace(build=lambda at: surface.build(surface.lift(at, point.at, i, outward)))
    start = edge.visit(np.delete(point.at, i))
    if not start.errors.size:
        return point, False
    top, _, _, converged = maximise(edge, start)
    top = top._replace(at=surface.lift(top.at, point.at, i, outward))
    return max(point, top, key=_height), converged


def _simplex(surface: Surface, point: Point, scale: Array) -> Point:
    """Search without derivatives: slow, but not misled by a kink or by rounding."""

    def fall(x: Array) -> float:
        return point.loglik - surface.visit(point.at + scale * x).loglik

    k = len(scale)
    options = {"initial_simplex": np.eye(k + 1, k, -1) / 2, "adaptive": k > 2, "maxfev": 400 * k}
    options |= {"xatol": 1e-5, "fatol": _SMALL_GAIN / 100}
    found = optimize.minimize(fall, np.zeros(k), method="Nelder-Mead", options=options)
    return surface.visit(point.at + scale * found.x)
