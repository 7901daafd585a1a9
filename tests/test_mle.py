"""Maximum likelihood, against published values, closed forms and statsmodels."""

import itertools

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

import kalmanlib as kl

NILE = kl.datasets.load_nile().flow
NILE_MAXIMUM = [1469.2, 15098.5]


def level(params):
    return kl.local_level(*params)


def nile_loglik(params):
    """The Nile's differences are an MA(1), whose density needs no filter."""
    (q, r), steps = params, np.diff(NILE)
    I = np.eye(len(steps))
    cov = (q + 2 * r) * I - r * (np.eye(len(I), k=1) + np.eye(len(I), k=-1))
    squares = steps @ np.linalg.solve(cov, steps)
    return -(len(NILE) * np.log(2 * np.pi) + np.linalg.slogdet(cov)[1] + squares) / 2


def stderr(loglik, at):
    """Standard errors from a plain central-difference Hessian."""
    moves = np.diag(1e-3 * at)
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [
        [sum(s * t * loglik(at + s * a + t * b) for s, t in signs) / 4 for b in moves]
        for a in moves
    ]
    return 1e-3 * at * np.sqrt(np.diag(np.linalg.inv(-np.array(hessian))))


def test_the_nile_has_its_published_maximum(engine):
    fit = kl.fit_mle(level, [1, 1], NILE, engine=engine)
    assert fit.converged and not fit.on_boundary.any()
    assert fit.params.round(1).tolist() == NILE_MAXIMUM
    assert round(fit.loglik, 6) == -633.464564
    assert fit.loglik == pytest.approx(nile_loglik(fit.params), abs=1e-9)
    assert [fit.model.Q.item(), fit.model.R.item()] == fit.params.tolist()
    assert_allclose(fit.stderr, stderr(nile_loglik, fit.params), rtol=1e-3)
    z = kl.standardized_innovations(kl.kalman_filter(fit.model, NILE))
    assert round(kl.ljung_box(z, 9).statistic, 2) == 8.84


@pytest.mark.parametrize(
    ("variances", "slope", "start"),
    [
        (lambda p: p, np.ones_like, [1e9, 1e-3]),
        (lambda p: p, np.ones_like, [1e-6, 1e8]),
        (lambda p: p, np.ones_like, [0, 1]),
        (np.exp, np.exp, [0, 0]),
        (lambda p: 10**p, lambda p: np.log(10) * 10**p, [9, -3]),
        (np.square, lambda p: 2 * np.abs(p), [0, 100]),
    ],
)
def test_neither_the_start_nor_the_parametrisation_matters(variances, slope, start):
    fit = kl.fit_mle(lambda p: level(variances(p)), start, NILE)
    assert fit.converged
    assert variances(fit.params).round(1).tolist() == NILE_MAXIMUM
    expected = stderr(nile_loglik, variances(fit.params))
    assert_allclose(fit.stderr * slope(fit.params), expected, rtol=1e-3)


@pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e9)])
def test_neither_units_nor_an_offset_matter(unit, offset):
    fit = kl.fit_mle(level, [1, 1], NILE * unit + offset)
    assert fit.converged
    assert (fit.params / unit**2).round(1).tolist() == NILE_MAXIMUM


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("method", "variances", "start"),
    [
        *((method, np.asarray, [1, 1, 1, 1]) for method in ("BFGS", "L-BFGS-B", "Nelder-Mead")),
        *((method, np.exp, [-10, 5, 5, -10]) for method in ("L-BFGS-B", "SLSQP", "Powell")),
    ],
)
def test_scipy_alone_misses_a_maximum_that_our_search_finds(method, variances, start):
    def build(p):
        return kl.combine(kl.local_linear_trend(p[1], p[2], p[0]), kl.seasonal(4, p[3]))

    def cost(p):
        try:
            return -kl.kalman_filter(build(variances(p)), y).loglik
        except ValueError:
            return np.inf

    y = kl.simulate(build([1, 0.5, 0, 0.2]), 60, rng=0).observations
    fit = kl.fit_mle(lambda p: build(variances(p)), start, y)
    assert fit.converged and fit.loglik > 1 - optimize.minimize(cost, start, method=method).fun


def test_progress_only_when_asked_or_slow(capsys, monkeypatch):
    def shown(**options):
        kl.fit_mle(level, [1000, 10_000], NILE, **options)
        return "loglik -633.4646" in capsys.readouterr().err

    assert shown(progress=True)
    monkeypatch.setattr("tqdm.std.time", lambda: 0.0)
    assert not shown()
    monkeypatch.setattr("tqdm.std.time", itertools.count().__next__)
    assert shown()
    assert not shown(progress=False)
    assert not shown(progress=np.False_)


def test_a_trial_step_into_invalid_parameters_is_survived(engine):
    refused = []

    def build(params):
        try:
            return kl.autoregressive(params[:2], params[2])
        except ValueError:
            refused.append(params)
            raise

    y = kl.simulate(kl.autoregressive([1.5, -0.51], 2), 120, rng=1).observations
    fit = kl.fit_mle(build, [0, 0, 1], y, engine=engine)
    peer = SARIMAX(y, order=(2, 0, 0)).smooth(fit.params, cov_type="approx")
    assert refused and fit.converged
    assert fit.loglik == pytest.approx(peer.llf, abs=1e-7)
    assert np.abs(peer.model.score(fit.params) * peer.bse).max() < 1e-3
    assert_allclose(fit.stderr, peer.bse, rtol=1e-3)


@pytest.mark.parametrize(("variances", "start"), [(lambda p: p, [1, 1]), (np.exp, [0, 0])])
def test_an_optimum_on_the_boundary(variances, start, engine):
    # These data are less persistent than white noise, so the level is best held constant.
    noise = np.random.default_rng(0).normal(size=61)
    y = noise[1:] - 0.5 * noise[:-1]
    fit = kl.fit_mle(lambda p: level(variances(p)), start, y, engine=engine)
    assert fit.converged and fit.on_boundary.tolist() == [True, False]
    assert_allclose(variances(fit.params), [0, y.var(ddof=1)], rtol=1e-5, atol=1e-9)
    relative = fit.stderr / (1 if variances is np.exp else y.var(ddof=1))
    assert_allclose(relative, [np.inf, np.sqrt(2 / (len(y) - 1))], rtol=1e-3)


def test_an_optimum_where_a_covariance_matrix_turns_singular():
    model = kl.StateSpaceModel(np.eye(2), np.eye(2), np.ones((2, 2)), 1, [0, 0], 1)
    y = kl.simulate(model, 40, rng=1).observations
    fit = kl.fit_mle(lambda p: model.replace(Q=[p[:2], p[1:]]), [1, 0, 1], y)
    rank_one = optimize.minimize(
        lambda v: -kl.kalman_filter(model.replace(Q=np.outer(v, v)), y).loglik, [1, 1]
    )
    assert fit.converged and fit.on_boundary.all()
    assert fit.loglik == pytest.approx(-rank_one.fun, abs=1e-5)
    assert_allclose(fit.model.Q, np.outer(rank_one.x, rank_one.x), rtol=1e-3)


def test_scipys_simplex_sticks_on_such_a_limit_where_our_search_slides_along_it():
    pytest.importorskip("numba")  # the simplex takes a thousand runs

    def build(p):
        return kl.StateSpaceModel(np.eye(2), np.eye(2), [p[:2], p[1:3]], p[3:], [0, 0], np.inf)

    def cost(p):
        try:
            return -kl.kalman_filter(build(p), y, engine="numba").loglik
        except ValueError:
            return np.inf

    rng, start = np.random.default_rng(0), [1, 0, 1, 1, 1]
    y = np.outer(rng.normal(size=80).cumsum(), [1, 2]) + rng.normal(size=(80, 2))
    fit = kl.fit_mle(build, start, y, engine="numba", progress=False)
    simplex = optimize.minimize(cost, start, method="Nelder-Mead")
    assert fit.converged and fit.loglik > 1 - simplex.fun


def test_parameters_that_the_data_cannot_determine_have_infinite_errors():
    fit = kl.fit_mle(lambda p: level([p[0] + p[1], p[2]]), [1, 1, 1, 7], NILE)
    assert round(fit.loglik, 6) == -633.464564
    assert fit.params[3] == pytest.approx(7)
    expected = stderr(nile_loglik, np.array(NILE_MAXIMUM))[1]
    assert_allclose(fit.stderr, [np.inf, np.inf, expected, np.inf], rtol=1e-3)


@pytest.mark.parametrize("ridge", [np.multiply, np.hypot])
@pytest.mark.parametrize("start", [[10, 30, 1], [2, 70, 5], [40, 3, 90], [25, 20, 10]])
def test_a_curved_ridge_is_undetermined_too(ridge, start):
    fit = kl.fit_mle(lambda p: level([ridge(p[0], p[1]), p[2]]), start, NILE)
    assert round(fit.loglik, 6) == -633.464564
    expected = stderr(nile_loglik, np.array(NILE_MAXIMUM))[1]
    assert_allclose(fit.stderr, [np.inf, np.inf, expected], rtol=1e-3)


@pytest.mark.parametrize("y", [np.ones(10), np.full(25, -3e7)])
def test_a_likelihood_with_no_maximum_is_not_called_converged(y, engine):
    fit = kl.fit_mle(level, [1, 1], y, engine=engine)
    assert not fit.converged
    assert np.isfinite(fit.params).all() and not np.isnan(fit.stderr).any()


def test_a_structural_model_with_gaps_agrees_with_statsmodels():
    def build(p):
        return kl.combine(kl.local_linear_trend(p[1], p[2], p[0]), kl.seasonal(4, p[3]))

    y = kl.simulate(build([1, 0.5, 0.05, 0.2]), 150, rng=0).observations[:, 0].copy()
    y[[20, 21, 77]] = np.nan
    fit = kl.fit_mle(build, [1, 1, 1, 1], y)
    peer = UnobservedComponents(y, "lltrend", seasonal=4, use_exact_diffuse=True)
    found = peer.fit(disp=False, cov_type="approx")
    assert fit.converged and found.llf - 1e-7 < fit.loglik < found.llf + 1e-4
    assert_allclose(fit.params, found.params, rtol=2e-3)
    assert_allclose(fit.stderr, found.bse, rtol=2e-3)


def test_many_series_with_inputs_and_gaps_pool_to_least_squares(engine):
    rng = np.random.default_rng(0)
    u = rng.normal(size=(3, 15, 2))
    y = u @ [[2], [-1]] + rng.normal(size=(3, 15, 1))
    y[rng.random(y.shape) < 0.2] = np.nan
    fit = kl.fit_mle(
        lambda p: kl.StateSpaceModel(0, 0, 1, p[2], 0, 1, D=p[:2]), [0, 0, 1], y, u, engine=engine
    )
    seen = ~np.isnan(y[..., 0])
    slopes, squares, *_ = np.linalg.lstsq(u[seen], y[seen, 0])
    variance = squares.item() / seen.sum()
    errors = np.diag(variance * np.linalg.inv(u[seen].T @ u[seen])) ** 0.5
    assert_allclose(fit.params, [*slopes, variance], rtol=1e-5)
    assert_allclose(fit.stderr, [*errors, variance * np.sqrt(2 / seen.sum())], rtol=1e-3)


def test_em_reaches_the_same_maximum():
    rng = np.random.default_rng(3)
    model = oracle.random_model(rng, 2, 2).replace(R=9)
    y, _ = oracle.random_data(rng, model, 60, missing=0.2)
    fit = kl.fit_mle(lambda p: model.replace(R=p), [5, 5], y)
    by_em = kl.fit_em(model, y, learn="R", diagonal="R", tol=1e-12)
    assert_allclose(fit.model.R, by_em.model.R, rtol=1e-4)


@pytest.mark.parametrize(
    ("build", "start", "y", "message"),
    [
        (kl.local_level(1, 1), [1, 1], NILE, "build is of type StateSpaceModel"),
        (lambda p: p, [1, 1], NILE, "build returned ndarray"),
        (level, [-1, 1], NILE, r"start is \[-1.0, 1.0\].*level_var is -1"),
        (level, [0, 0], NILE, r"start is \[0.0, 0.0\].*impossible"),
        (level, [np.nan, 1], NILE, "start has NaN"),
        (level, [1, 1], [None, None], "y has no observed value"),
        (level, [1, 1], np.ones((5, 2)), r"y has shape \(5, 2\)"),
    ],
)
def test_mistakes_are_named(build, start, y, message):
    with pytest.raises(ValueError, match=message):
        kl.fit_mle(build, start, y)
