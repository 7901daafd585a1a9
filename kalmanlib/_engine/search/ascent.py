"""Climb a likelihood by Fisher scoring, without stepping outside the valid parameters.

The filter runs that give a gradient by differences also give the information matrix, so a step
costs k + 1 runs and does not depend on the units of the k parameters. SciPy's gradient methods
are not used because they cannot back away from a region whose limits they are not told.
"""

import numpy as np
from scipy import optimize

from ..arrays import Array
from .surface import Point, Surface, scaled_eigh

_MAX_STEPS = 100
_SMALL_GAIN = 1e-8  # of log-likelihood
NEAR_THE_TOP = 1e-3  # after a gain below this, Newton's method does the rest
DIFFERENCE = 1e-4  # standard errors
_RIDGE = 1e-9


def climb(surface: Surface, point: Point) -> tuple[Point, Array, bool]:
    """Go uphill. Return the point, its difference steps, and whether the climb ended in time."""
    widths: Array = 1e-5 * np.where(point.at == 0, 1.0, np.abs(point.at))
    before = None
    for _ in range(_MAX_STEPS):
        # The gradient, the curvature and the step are all measured in units of `widths`.
        widths, gradient, curvature = _slopes(surface, point, widths)
        if before is not None:
            curvature = _secant(before, widths, gradient, curvature)
        step = _step_within_limits(surface, point, widths, gradient, curvature)
        slope = float(gradient @ step)
        if slope - step @ curvature @ step / 2 < _SMALL_GAIN:
            return point, widths, True
        better = line_search(surface, point, widths * step, slope)
        if better.loglik - point.loglik < min(1.0, 1e-2 * slope):
            # One parameter, far from linear, may have spoilt the step for all.
            for alone in np.diag(step * (gradient * step > _SMALL_GAIN)):
                better = line_search(surface, better, widths * alone, gradient @ alone)
        gain = better.loglik - point.loglik
        # At the top of a parabola, the gain is half of what the slope alone would give.
        if gain < (NEAR_THE_TOP if abs(gain - slope / 2) < 0.02 * slope else 100 * _SMALL_GAIN):
            return better, widths, True
        before = (widths, gradient, curvature, better.at - point.at) if gain < 1 else None
        point = better
    return point, widths, False


def _slopes(surface: Surface, point: Point, widths: Array) -> tuple[Array, Array, Array]:
    """Give difference steps, and the gradient and the information in units of those steps."""
    probes = [surface.probe(point, i, width, DIFFERENCE, 10) for i, width in enumerate(widths)]
    moves, points, shifts = zip(*probes, strict=True)
    information = np.inner(shifts, shifts)
    rises = np.array([near.loglik - point.loglik for near in points])
    return np.array(moves), rises + information.diagonal() / 2, information


def _secant(before: tuple[Array, ...], widths: Array, gradient: Array, fallback: Array) -> Array:
    """Correct the last curvature by BFGS: scoring alone ends slowly when the model is wrong."""
    old_widths, old_gradient, old_curvature, moved = before
    ratio = widths / old_widths
    curvature = old_curvature * ratio * ratio[:, None]
    step, fall = moved / widths, old_gradient * ratio - gradient
    expected = curvature @ step
    if not 0.01 * step @ expected < step @ fall:
        return fallback
    curvature += fall[:, None] * fall / (step @ fall)
    return curvature - expected[:, None] * expected / (step @ expected)


def _step_within_limits(
    surface: Surface, point: Point, widths: Array, gradient: Array, curvature: Array
) -> Array:
    """Maximise the quadratic model, stopping each parameter just short of any limit it meets."""
    scale, values, vectors = scaled_eigh(curvature, DIFFERENCE)
    roots = np.sqrt(np.maximum(values, _RIDGE))
    root, target = (vectors * roots).T, vectors.T @ (gradient / scale) / roots
    bounds = np.array([[-np.inf], [np.inf]]).repeat(len(scale), 1)
    step = vectors @ (target / roots)
    while True:
        move = widths * step / scale
        if surface.allows(point.at + move):
            return step / scale
        known = np.isfinite(bounds).sum()
        for i, alone in enumerate(np.diag(move)):
            side = int(step[i] > 0)
            if np.isinf(bounds[side, i]) and not surface.allows(point.at + alone):
                bounds[side, i] = 0.99 * step[i] * surface.room(point.at, alone)
        if np.isfinite(bounds).sum() == known:
            return step / scale
        step = optimize.lsq_linear(root, target, bounds, method="bvls", tol=1e-14).x


def line_search(surface: Surface, point: Point, move: Array, slope: float) -> Point:
    """Find a higher point along a move that promises to gain ``slope``; else stay."""
    length = 1.0
    while length * slope > 1e-11 and length > 1e-30:
        trial = surface.visit(point.at + length * move)
        gain = trial.loglik - point.loglik
        if gain > 0:
            break
        length *= max(0.1, 0.5 / (1 - gain / (length * slope)))
    else:
        return point
    while trial.loglik - point.loglik > 0.75 * length * slope + 1e-6:  # still nearly straight
        length *= 3
        further = surface.visit(point.at + length * move)
        if further.loglik <= trial.loglik:
            break
        trial = further
    return trial
