"""The compiled posterior against dense formulas, and its gradient against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from arealis.models import FAMILIES, compile_kernels
from arealis.models.catalogue import CATALOGUE
from arealis.models.linalg.patterns import incomplete_pattern
from arealis.models.parameters import transforms
from arealis.models.preconditioners import laplace
from arealis.models.sampler import hamiltonian, warmup
from arealis.models.sampler.chain import Chain
from arealis.models.sampler.coordinates import Coordinates
from arealis.models.terms.classes import Classes
from tests.models.dense import Dense
from tests.models.toy import SKIPPING, UNEVEN, build, months, toy_panel

EVERY_EXTRA = {"extras": ["trend", "region_level", "shared_trend"], "varying": ["x"]}
CASES = [
    *(pytest.param(name, SKIPPING, {}, "cosines", id=name) for name in CATALOGUE),
    *(
        pytest.param(e.name, UNEVEN, {}, "cosines", id=f"{e.name}-uneven")
        for e in CATALOGUE.values()
        if e.continuous_time
    ),
    pytest.param("hcar", months(14), {"options": {"spatial_scales": True}}, "cosines", id="hcar-longer"),
    pytest.param("car", UNEVEN, EVERY_EXTRA, "cosines", id="car-extras"),
    pytest.param("var5", SKIPPING, EVERY_EXTRA, "cosines", id="var5-extras"),
    pytest.param("hcar", UNEVEN, EVERY_EXTRA, "filter", id="hcar-filtered"),
    pytest.param("layered", UNEVEN, {}, "weighted", id="layered-weighted"),
    pytest.param("leroux-ar", SKIPPING, {}, "weighted", id="leroux-ar-weighted"),
    pytest.param("leroux-ar", SKIPPING, {}, "filter", id="leroux-ar-filtered"),
]


def tuned(model, way):
    """Coordinates after one window of warm-up, so that every part of the reparameterisation is in use."""
    rng = np.random.default_rng(3)
    tuning = warmup.dispersed_start(model, 2, rng)
    chains = [Chain(tuning.coordinates, position, rng) for position in tuning.positions]
    windows = [warmup.run_window(chain, tuning.dynamics, 8, 2, lambda: True) for chain in chains]
    tuning = warmup.retuned(tuning, windows, 0, rng)
    return replace(tuning, coordinates=Coordinates(model, tuning.coordinates.point, way))


def integrated(coordinates, position):
    """log p(y | parameters) + a constant, and the mean of eta. With Gaussian data the rest is exactly quadratic."""
    model, count = coordinates.model, len(coordinates.model.parameters)
    density, gradient, constrained = coordinates.evaluate(position)
    curvature = np.array(
        [(gradient - coordinates.evaluate(position + unit)[1]) for unit in np.eye(len(position))[count:]]
    )
    to_mode = np.linalg.solve(curvature[:, count:], gradient[count:])
    values, beta, states = model.split(coordinates.evaluate(position + np.pad(to_mode, (count, 0)))[2])
    hyperprior = transforms.log_prior(coordinates.parameter_table, position, values, 0 * values, 0 * constrained)
    marginal = density + gradient[count:] @ to_mode / 2 - np.linalg.slogdet(curvature[:, count:])[1] / 2 - hyperprior
    return marginal, model.linear_predictor(beta, coordinates.effects(values, states)), values


def dense_answer(model, values):
    panel, spec = model.panel, model.spec
    dense = Dense(panel, {item.name: value for item, value in zip(model.parameters.items, values, strict=False)})
    y, seen = panel.observed.ravel(), panel.is_observed.ravel()
    raw = [panel.covariates["x"].ravel()] + [np.tile(panel.timeline.times, 7)] * ("trend" in model.design.names)
    design = np.array([np.ones(len(y))] + [(x - x[seen].mean()) / x[seen].std(ddof=1) for x in raw])
    covariance = dense.covariance(spec.model) + (10 * y[seen].std(ddof=1)) ** 2 * design.T @ design
    if spec.varying:
        covariance += dense.bym2() + dense.shared_curve("_shared") + dense.varying("x", design[1])
    noisy = (covariance + np.diag(np.repeat(dense.each("tau") ** 2, len(panel.timeline))))[np.ix_(seen, seen)]
    centred, with_data = y[seen] - y[seen].mean(), covariance[:, seen]
    if spec.model in ("var1", "var2", "var5", "var6", "var-full"):  # their mean is as if observed to be zero
        error = y[seen].var(ddof=1) * np.mean(1 / (panel.is_observed.sum(axis=1) / 0.3**2 + 1)) / 7
        with_mean, variance = dense.var_mean(spec.model)
        noisy = np.block([[noisy, with_mean[seen, None]], [with_mean[seen], variance + error / 16]])
        centred, with_data = np.append(centred, 0), np.column_stack([with_data, with_mean])
    smoothed = y[seen].mean() + with_data @ np.linalg.solve(noisy, centred)
    depths = dense.log_prior_of_depths() if spec.model == "leroux-adaptive" else 0
    return stats.multivariate_normal(cov=noisy).logpdf(centred) + depths, smoothed


def assert_equals_dense(model, way):
    model.classes = Classes()  # with them the posterior is not Gaussian; test_classes.py sums them by brute force
    tuning, gaps = tuned(model, way), []
    for position in (*tuning.positions, tuning.positions[0] * 0.9 + 0.05):
        marginal, eta, values = integrated(tuning.coordinates, position)
        dense_marginal, dense_eta = dense_answer(model, values)
        np.testing.assert_allclose(eta, dense_eta, atol=1e-6)
        gaps.append(marginal - dense_marginal)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize(("name", "timeline", "keys", "way"), CASES)
def test_marginal_likelihood_and_smoother_equal_the_dense_formulas(name, timeline, keys, way):
    model = build(toy_panel(timeline, "gaussian"), model=name, family="gaussian", covariates=["x"], **keys)
    assert_equals_dense(model, way)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("name", "timeline", "keys", "way"), CASES)
def test_gradient_and_the_way_back(name, timeline, keys, way, family):
    if family != "gaussian" and keys.get("extras"):
        keys = keys | {"extras": [*keys["extras"], "overdispersion"]}
    priors = "published" if family == "binomial" else "default"
    model = build(toy_panel(timeline, family), model=name, family=family, covariates=["x"], priors=priors, **keys)
    tuning = tuned(model, way)
    coordinates, position = tuning.coordinates, tuning.positions[0]
    _, gradient, constrained = coordinates.evaluate(position)
    steps = 1e-5 * np.eye(len(position))
    differences = [
        (coordinates.evaluate(position + h)[0] - coordinates.evaluate(position - h)[0]) / 2e-5 for h in steps
    ]
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-4)
    again = coordinates.evaluate(coordinates.position_of(constrained, np.random.default_rng(0)))[2]
    np.testing.assert_allclose(again, constrained, atol=1e-8)
    compile_kernels()
    assert len(hamiltonian.trajectory.signatures) == 2, "a model's arrays differ in type, so it compiles anew"


@pytest.mark.parametrize("way", ["cosines", "weighted", "filter"])
def test_an_incomplete_factor_in_the_reparameterisation_changes_no_result(way, monkeypatch):
    ring = np.array([[0, 1], [1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [0, 6]])
    panel = replace(toy_panel(UNEVEN, "gaussian"), neighbours=ring)
    model = build(panel, model="hcar", family="gaussian", covariates=["x"])
    [term] = model.terms
    monkeypatch.setattr(laplace, "pattern_to_factor", lambda term, *_: incomplete_pattern(term.pattern))
    assert len(incomplete_pattern(term.pattern).sites) < len(term.pattern.sites)
    assert_equals_dense(model, way)
