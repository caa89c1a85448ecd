import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import integrate, special, stats

from arealis.models.graph import Graph
from arealis.models.kernels import likelihood, series
from arealis.models.kernels.importance import leave_one_out
from arealis.models.kernels.matern_smoother import draw_at
from arealis.models.kernels.spline import evaluate
from arealis.models.sampling.warmup import dispersed_start
from arealis.models.terms.bym2 import distance_from_independence, mixing_density
from arealis.models.terms.vector_autoregression import is_stationary
from tests.models.dense import Dense, matern, matern_slope
from tests.models.toy import PAIRS, SKIPPING, UNEVEN, build, toy_panel

TIMES = [np.arange(9.0), np.array([0, 0.3, 1, 1.1, 4, 5, 5.5, 9])]


@pytest.mark.parametrize("cells", [1, 8, 4001])
def test_the_vectorised_exponential_is_exact_to_rounding(cells):
    eta, none = np.linspace(-690, 690, cells), np.zeros(0, dtype=np.int64)
    data = likelihood.Observations(
        likelihood.POISSON, np.zeros(cells), np.ones(cells), np.zeros(1, dtype=np.int64), none, np.zeros((0, 3))
    )
    total, score = likelihood.log_likelihood(data, np.zeros(2), eta, np.zeros(2))
    np.testing.assert_allclose(-score, np.exp(eta), rtol=1e-15)
    assert -total == pytest.approx(np.exp(eta).sum(), rel=1e-14)


@pytest.mark.parametrize("times", TIMES, ids=["even", "uneven"])
@pytest.mark.parametrize("phi", [0.05, 1.3, 9.0])
def test_whitening_is_a_root_of_the_matern_precision(times, phi):
    root, _ = series.whiten(series.steps_of(series.MATERN, phi, np.diff(times)), np.eye(len(times)))
    np.testing.assert_allclose(root @ matern(phi, times, times) @ root.T, np.eye(len(times)), atol=1e-8)


@pytest.mark.parametrize("times", TIMES, ids=["even", "uneven"])
@pytest.mark.parametrize("phi", [0.1, 1.3])
def test_value_and_gradient_at_any_time_equal_the_dense_conditional(times, phi):
    midpoints = (times[:-1] + times[1:]) / 2
    wanted = np.concatenate([midpoints, [-0.7, 0.01, times[2], times[-1], times[-1] + 2.5]])
    known, sd, count = np.sin(times), 1.7, len(times) + 2 * len(wanted)
    mean = np.array(draw_at(phi, times, known[:, None].copy(), np.array([sd]), wanted, np.zeros((count, 1))))[..., 0]
    # One unit of noise at a time gives the linear map from noise to draws.
    roots = draw_at(phi, times, np.zeros((len(times), count)), np.full(count, sd), wanted, np.eye(count))
    lag = phi * np.abs(wanted[:, None] - wanted)
    priors = matern(phi, wanted, wanted), phi**2 * (1 - lag) * np.exp(-lag)
    for which, cross in enumerate([matern(phi, wanted, times), matern_slope(phi, wanted, times)]):
        weights = np.linalg.solve(matern(phi, times, times), cross.T).T
        covariance, drawn = sd**2 * (priors[which] - weights @ cross.T), roots[which] @ roots[which].T
        np.testing.assert_allclose(mean[which], weights @ known, atol=1e-8)
        np.testing.assert_allclose(np.diag(drawn), np.diag(covariance), atol=1e-9)
        joint = np.s_[: len(midpoints), : len(midpoints)]
        np.testing.assert_allclose(drawn[joint], covariance[joint], atol=1e-9)


@pytest.mark.parametrize("timeline", [SKIPPING, UNEVEN], ids=["skipping", "uneven"])
@pytest.mark.parametrize("name", ["car", "hcar", "sacar"])
def test_q_and_marginal_sd_equal_the_dense_formulas(name, timeline):
    model = build(toy_panel(timeline), model=name)
    tuning = dispersed_start(model, 1, np.random.default_rng(0))
    record = tuning.coordinates.record(tuning.coordinates.evaluate(tuning.positions[0])[2])
    p = {item.name: value for item, value in zip(model.parameters.items, record["values"], strict=False)}
    dense, z = Dense(model.panel, p), record["curves.effect"]
    if name == "sacar":
        precision = np.linalg.inv(dense.spatial(name))
        residuals = precision @ z / np.sqrt(np.diag(precision))[:, None]
    else:
        scaled, n = z / (dense.each("sigma")[:, None] if name == "hcar" else p["sigma"]), np.diag(dense.d)[:, None]
        residuals = np.sqrt(n) * (scaled - p["alpha"] / n * (dense.w @ scaled))
    inverse = np.linalg.inv(matern(p["phi"], timeline.times, timeline.times))
    np.testing.assert_allclose(record["curves.q"], np.einsum("it,tu,iu->i", residuals, inverse, residuals))
    np.testing.assert_allclose(record["curves.sd"], np.sqrt(np.diag(dense.spatial(name))))


@pytest.mark.parametrize("family", ["poisson", "binomial", "gaussian"])
def test_likelihood_equals_scipy(family):
    model = build(toy_panel(family=family), model="regression", family=family, priors="published")
    panel, seen, rng = model.panel, model.panel.is_observed, np.random.default_rng(0)
    values, gaps = np.append(rng.uniform(0.5, 2, len(model.parameters)), [0, 1]), []
    for eta in rng.normal(size=(2, *panel.shape)):
        tau = values[model.family.noise, None]
        reference = {
            "poisson": lambda: stats.poisson.logpmf(panel.observed, panel.expected * np.exp(eta)),  # noqa: B023
            "binomial": lambda: stats.binom.logpmf(panel.observed, panel.population, special.expit(eta)),  # noqa: B023
            "gaussian": lambda: stats.norm.logpdf(panel.observed, eta, tau),  # noqa: B023
        }[family]()[seen]
        np.testing.assert_allclose(
            model.family.log_density(panel.observed, eta, model.family.sizes, tau)[seen], reference
        )
        gaps.append(likelihood.log_likelihood(model.observations, values, eta.ravel(), 0 * values)[0] - reference.sum())
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-8)


@pytest.mark.parametrize("eta", [-12.0, -1.0, 0.5, 6.0])
@pytest.mark.parametrize(("low", "high"), [(0.0, 9.0), (1.0, 4.0), (3.0, 3.0), (20.0, 500.0)])
def test_suppressed_counts_have_the_probability_of_their_range(eta, low, high):
    counts = np.arange(low, high + 1)
    laws = {
        likelihood.POISSON: lambda x: stats.poisson(30 * np.exp(x)),
        likelihood.BINOMIAL: lambda x: stats.binom(30, special.expit(x)),
    }
    for family, law in laws.items():
        below, at, above = (special.logsumexp(law(eta + h).logpmf(counts)) for h in (-1e-5, 0, 1e-5))
        mass, score = likelihood.count_interval(family, eta, low, high, 30.0)
        assert mass == pytest.approx(at, rel=1e-9, abs=1e-9)
        assert score == pytest.approx((above - below) / 2e-5, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("eta", [-60.0, 0.0, 2.0, 9.0])
def test_suppressed_rates_have_the_probability_of_their_range(eta):
    def exact(eta, tau):
        within = (np.array([1, 4]) - eta) / tau
        return stats.norm.logpdf(within[0]) - stats.truncnorm.logpdf(within[0], *within)

    slopes = (
        (exact(eta + 1e-5, 1.5) - exact(eta - 1e-5, 1.5)) / 2e-5,
        (exact(eta, 1.50001) - exact(eta, 1.49999)) / 2e-5,
    )
    np.testing.assert_allclose(likelihood.gaussian_interval(eta, 1.0, 4.0, 1.5), [exact(eta, 1.5), *slopes], rtol=1e-5)


def test_leave_one_out_equals_arviz():
    rng = np.random.default_rng(0)
    densities = -0.5 * (rng.normal(size=(6, 1)) + np.linspace(0.1, 1.5, 6)[:, None] * rng.normal(size=(6, 1000))) ** 2
    log_weights, shapes = array_stats.psislw(densities)
    least = densities.min(axis=1)
    smoothed, our_shapes = leave_one_out(np.sort(np.exp(least[:, None] - densities)))
    np.testing.assert_allclose(our_shapes, shapes, atol=1e-8)
    np.testing.assert_allclose(least + smoothed, special.logsumexp(log_weights + densities, axis=1), atol=1e-8)


@pytest.mark.parametrize("radius", [0.2, 0.99, 0.999999, 1.000001, 1.01, 3.0])
def test_stationarity_is_decided_exactly(radius):
    rng = np.random.default_rng(0)
    for skew in (0, 3):
        for _ in range(10):
            matrix = rng.normal(size=(12, 12)) + skew * np.triu(rng.normal(size=(12, 12)), 1)
            assert is_stationary(matrix * radius / np.abs(np.linalg.eigvals(matrix)).max()) == (radius < 1)


def test_mixing_prior_is_exponential_in_the_distance_and_holds_its_probability():
    graph, mixings = Graph(7, PAIRS), np.array([0.01, 0.5, 0.9, 1.0])
    variances = np.linalg.eigvalsh(Dense(toy_panel(), {}).icar())[2:]
    shifts = mixings[:, None] * (variances - 1)
    np.testing.assert_allclose(distance_from_independence(graph, mixings) ** 2, (shifts - np.log1p(shifts)).sum(axis=1))
    table = mixing_density(graph, 0.4, 0.7)
    below, above = (
        integrate.quad(lambda m: np.exp(evaluate(table, special.logit(m))[0][0]), *ends)[0]
        for ends in ((0, 0.4), (0.4, 1))
    )
    assert below / (below + above) == pytest.approx(0.7, abs=1e-3)
