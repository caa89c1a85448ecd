"""What keeps a fit from running away, crawling, or printing absurd numbers."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from arealis.models import Model, resolve, sample
from arealis.models.sampler import holding, running, warmup
from arealis.models.sampler.chain import Chain
from arealis.models.sampler.checkpoint import load_checkpoint
from arealis.results import run_fit
from arealis.results.summaries import summarise, summarise_skewed
from arealis.spec import parse_spec
from tests.models.toy import build, months, toy_panel

PANEL = toy_panel(months(14))


@pytest.fixture
def impatient(monkeypatch):
    """No wait is affordable, and two rounds of two chains are enough to tell."""
    monkeypatch.setattr(holding, "affordable_iterations", lambda *_: 1e-3)
    monkeypatch.setattr(running, "_FEWEST_TO_FORESEE", 128)


def sampled(folder, *hooks, **keys):
    spec = resolve(PANEL, parse_spec({"sampler": {"chains": 2, "target_ess": 200}} | keys))
    model, run = sample(PANEL, spec, folder, *hooks)
    return model, run, [item.code for item in model.diagnostics]


def test_slow_parameters_are_held_and_a_resumed_fit_holds_them_too(tmp_path, impatient, monkeypatch):
    monkeypatch.setattr(holding, "_WORTH_HOLDING", 10)
    monkeypatch.setattr(running, "_HOPELESS", np.inf)
    model, run, codes = sampled(tmp_path / "whole")
    assert set(run.held) == {"phi", "alpha", "phi_shared", "mixing", "dispersion"}
    assert run.convergence.converged and codes == ["parameters-held"]
    for item, draws in zip(model.parameters.items, run.draws.values.T, strict=False):
        if item.name in run.held:
            assert draws.std() == pytest.approx(run.held[item.name][1], rel=0.3)
    assert {path.name for path in (tmp_path / "whole" / "draws").iterdir()} == {
        chunk.file for chunk in run.draws.chunks
    }

    def stop():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):  # the first checkpoint is the one made on holding
        sampled(tmp_path / "parts", lambda _: None, stop, 1e9)
    _, resumed, _ = sampled(tmp_path / "parts")
    assert resumed.held == run.held
    np.testing.assert_array_equal(resumed.draws.values, run.draws.values)


@pytest.mark.parametrize(("size", "is_held"), [(0.002, True), (0.02, False)])
def test_a_terms_sd_is_held_only_if_the_term_is_all_but_absent(size, is_held):
    model = build(PANEL, model="layered")
    drifting = np.linspace(size / 2, size, 400)[:, None].repeat(len(model.parameters.items), axis=1)
    draws = SimpleNamespace(values=drifting, by_chain=lambda values: values.reshape(2, 200, -1))
    held = holding.worth_holding(model, draws, 400, {})
    assert "phi" in held and ("sigma" in held) == is_held


def test_a_hopeless_recommendation_gives_way_and_says_so(tmp_path, impatient, monkeypatch):
    monkeypatch.setattr(holding, "_WORTH_HOLDING", 0)
    fit = run_fit(PANEL, parse_spec({"sampler": {"chains": 2}, "report": {"held_out": False}}), tmp_path)
    assert (fit.spec.model, fit.spec.family, fit.summary["converged"]) == ("leroux-ar", "poisson", True)
    assert "sturdier-model" in [item["code"] for item in fit.summary["diagnostics"]]
    assert {"cells", "gradients", "regions", "signals"} <= set(fit.tables) and "rho" in fit.parameter_draws()


def test_a_named_model_is_never_changed(tmp_path, impatient, monkeypatch):
    monkeypatch.setattr(holding, "_WORTH_HOLDING", 10)
    model, run, codes = sampled(tmp_path, model="layered")
    assert (model.spec.model, run.held, codes) == ("layered", {}, []) and len(run.draws) > 128


def test_the_first_window_refuses_long_moves():
    model, rng = build(toy_panel(months(14), "gaussian"), model="car", family="gaussian"), np.random.default_rng(0)
    tuning, longest = warmup.dispersed_start(model, 1, rng), {}
    for reach in (0.1, np.inf):
        chain, moves = Chain(tuning.coordinates, tuning.positions[0], np.random.default_rng(1)), []
        for _ in range(30):
            before = chain.position
            chain.advance(replace(tuning.dynamics, reach=reach), 0.2)
            moves.append(np.abs(chain.position - before)[:3].max())
        longest[reach] = max(moves)
    assert 0 < longest[0.1] <= 0.1 < longest[np.inf] and tuning.dynamics.reach < np.inf


def test_a_chain_in_a_mode_with_no_mass_starts_again_and_a_rival_is_left():
    def window(place, log_mass):
        return warmup.Window([np.full(100, place + k / 10) for k in range(5)], 1.0, 0.0, log_mass)

    best, rival, stray = warmup._without_strays([window(0, -500), window(1, -520), window(2, -2000)])
    assert rival.draws[-1][0] == 1.4 and stray.draws[-1][0] < best.draws[-1][0] == 0.4


def test_a_mean_ruled_by_its_tail_gives_way_to_the_median():
    draws = np.exp(np.random.default_rng(0).standard_normal((2000, 1)) * [0.3, 1, 5])
    plain, shown = summarise(draws), summarise_skewed(draws)
    assert plain.mean[2] > plain.upper[2] / 10 > 100 * plain.median[2]
    np.testing.assert_array_equal(shown.mean, [*plain.mean[:2], plain.median[2]])
    assert shown.sd[2] < shown.upper[2] and list(shown.sd[:2]) == list(plain.sd[:2])


def test_a_mean_ruled_by_draws_at_the_ceiling_gives_way_too():
    draws = np.exp(10 * np.random.default_rng(0).standard_normal((2000, 1))).clip(max=1e5)
    shown = summarise_skewed(draws)
    assert shown.upper == 1e5 and shown.mean == shown.median < 10


def test_no_draw_gives_an_infinite_risk():
    family = build(PANEL, model="car").family
    with np.errstate(over="raise"):
        risks = family.relative_risk(np.array([0, 200], dtype=np.float32))
    assert risks[0] == 1 and 1000 < risks[1] < 1000 * np.nanmax(PANEL.observed / PANEL.expected)


def test_a_fit_that_smooths_nothing_says_so(tmp_path):
    rates = toy_panel(months(14), "gaussian")
    rates = replace(rates, observed=50 + 20 * np.random.default_rng(0).standard_normal(rates.shape))
    keys = {"model": "car", "priors": "published"}
    quick = {"sampler": {"chains": 2, "target_ess": 20}, "report": {"held_out": False}}
    found = run_fit(rates, parse_spec(keys | quick), tmp_path).summary["diagnostics"]
    assert ("no-smoothing", "warning") in [(item["code"], item["level"]) for item in found]


@pytest.mark.parametrize(
    ("is_large", "per_chain", "min_ess", "thins"),
    [(True, 320, 100, True), (True, 320, 380, False), (True, 512, 380, True), (False, 320, 100, False)],
)
def test_a_large_model_thins_early_only_when_far_from_converging(
    tmp_path, monkeypatch, is_large, per_chain, min_ess, thins
):
    if is_large:
        monkeypatch.setattr(running, "_DEAR_TO_KEEP", 0)
    sampler = running.Sampler(build(PANEL, model="hcar"), tmp_path, print, print, 30)
    sampler._tally.min_ess = min_ess
    assert sampler._should_thin(per_chain) == thins


def test_a_checkpoint_keeps_the_ess_that_thinning_goes_by(tmp_path):
    def stop_once_judged():
        if (tmp_path / "draws").exists():
            raise KeyboardInterrupt

    keys = {"model": "hcar", "sampler": {"chains": 2, "target_ess": 5000}}
    with pytest.raises(KeyboardInterrupt):
        sampled(tmp_path, lambda _: None, stop_once_judged, 0, **keys)
    tally, _ = load_checkpoint(tmp_path / "checkpoint.npz", Model(PANEL, resolve(PANEL, parse_spec(keys))))
    assert tally.min_ess > 0


@pytest.mark.parametrize(
    ("index", "step", "apart", "settled"),
    [(4, 1.2, 0, True), (3, 1.2, 0, False), (4, 0.75, 0, False), (4, 1.6, 0, False), (4, 1.2, 2, False)],
)
def test_warm_up_ends_early_only_with_long_steady_steps_and_chains_that_overlap(index, step, apart, settled):
    model, rng = build(PANEL, model="layered"), np.random.default_rng(0)
    tuning = warmup.dispersed_start(model, 1, rng)
    draws = rng.standard_normal((4, 20, model.edges[-1]))
    draws[0, :, 0] += apart
    windows = [warmup.Window(list(own), step, 0, 0) for own in draws]
    assert warmup.has_settled(replace(tuning, dynamics=replace(tuning.dynamics, step=1)), windows, index) == settled


def test_a_large_fit_that_cut_its_warm_up_short_resumes_to_the_same_draws(tmp_path, monkeypatch):
    monkeypatch.setattr(warmup, "MOST_NUMBERS_HELD", 5000)
    monkeypatch.setattr(warmup, "has_settled", lambda tuning, windows, index: index == 4)

    def stop_once_cut():
        if load_checkpoint(tmp_path / "parts" / "checkpoint.npz", model)[0].skipped:
            raise KeyboardInterrupt

    keys = {"model": "layered", "sampler": {"chains": 2, "target_ess": 20}}
    model, whole, _ = sampled(tmp_path / "whole", **keys)
    with pytest.raises(KeyboardInterrupt):
        sampled(tmp_path / "parts", lambda _: None, stop_once_cut, 0, **keys)
    np.testing.assert_array_equal(sampled(tmp_path / "parts", **keys)[1].draws.values, whole.draws.values)
