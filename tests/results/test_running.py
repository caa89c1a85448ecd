from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from arealis.results import run_fit
from arealis.spec import parse_spec
from tests.models.toy import months, toy_panel

SPEC = parse_spec({"model": "hcar", "sampler": {"target_ess": 200}})


class StopError(Exception):
    pass


def agree(first, second, key, column="rr"):
    """Within Monte Carlo error, given at least 200 effective draws on each side."""
    first, second = (fit.table("cells").set_index(key).sort_index() for fit in (first, second))
    gaps = (first[f"{column}_mean"] - second[f"{column}_mean"]) / first[f"{column}_sd"]
    assert np.abs(gaps).max() < 4.5 * np.sqrt(2 / 200)
    assert (first[f"{column}_sd"] / second[f"{column}_sd"]).median() == pytest.approx(1, abs=0.1)


def fit_and_its_checkpoints(folder):
    made = []
    return run_fit(toy_panel(), SPEC, folder, on_checkpoint=lambda: made.append(None), checkpoint_seconds=0), len(made)


@pytest.fixture(scope="module")
def never_stopped(tmp_path_factory):
    return fit_and_its_checkpoints(tmp_path_factory.mktemp("whole"))


@pytest.mark.parametrize("checkpoints", [3, 9], ids=["in warm-up", "while sampling"])
def test_a_stopped_fit_resumes_to_the_same_answer(never_stopped, tmp_path, checkpoints):
    panel, seen = toy_panel(), []

    def stop_at_last():
        seen.append(None)
        if len(seen) == checkpoints:
            raise StopError

    with pytest.raises(StopError):
        run_fit(panel, SPEC, tmp_path / "stopped", on_checkpoint=stop_at_last, checkpoint_seconds=0)
    assert not (tmp_path / "stopped" / "summary.json").exists()
    (resumed, the_rest), (whole, all_of_them) = fit_and_its_checkpoints(tmp_path / "stopped"), never_stopped
    assert the_rest == all_of_them - checkpoints
    for name in ("parameters", "cells", "gradients", "held_out"):
        pd.testing.assert_frame_equal(resumed.table(name), whole.table(name), check_exact=True)


@pytest.mark.parametrize("stage", ["sampling", "checking"])
def test_an_error_in_the_progress_callback_cancels(tmp_path, stage):
    def cancel(progress):
        if progress.stage == stage:
            raise StopError

    with pytest.raises(StopError):
        run_fit(toy_panel(), SPEC, tmp_path, cancel)
    assert not (tmp_path / "summary.json").exists()


def test_units_change_no_relative_risk(fit_of):
    panel = toy_panel(months(12), "gaussian")
    scaled = replace(panel, observed=1000 * panel.observed, covariates={"x": panel.covariates["x"] / 1000})
    first, second = (fit_of(data, model="hcar", covariates=["x"]) for data in (panel, scaled))
    agree(first, second, ["region", "period"])
    slopes = [fit.table("parameters").set_index("name").loc["beta[x]"] for fit in (first, second)]
    assert slopes[1]["mean"] / 1e6 == pytest.approx(slopes[0]["mean"], abs=0.45 * slopes[0]["sd"])


@pytest.mark.parametrize("name", ["nonseparable", "svc", "var2", "var4"])
def test_the_order_of_regions_changes_nothing(fit_of, name):
    panel, order = toy_panel(), np.array([6, 3, 5, 0, 2, 4, 1])
    shuffled = replace(
        panel,
        regions=tuple(np.array(panel.regions)[order]),
        neighbours=np.sort(np.argsort(order)[panel.neighbours]),
        **{grid: getattr(panel, grid)[order] for grid in ("observed", "expected", "population", "centroids")},
    )
    agree(fit_of(panel, model=name), fit_of(shuffled, model=name), ["region", "period"])


def test_a_suppressed_range_of_one_count_is_that_count(fit_of):
    panel = toy_panel(size=4)
    bounds = np.where(panel.observed < 5, panel.observed, np.nan)
    hidden = replace(
        panel,
        observed=np.where(np.isnan(bounds), panel.observed, np.nan),
        suppressed_low=bounds,
        suppressed_high=bounds,
    )
    shown, censored = fit_of(panel, model="leroux-ar"), fit_of(hidden, model="leroux-ar")
    agree(shown, censored, ["region", "period"])
    assert censored.summary["waic"] == pytest.approx(shown.summary["waic"], abs=2)
    assert censored.table("cells").query("status == 'suppressed'")[["observed", "raw_rr"]].isna().all().all()


@pytest.mark.parametrize(("extras", "is_warned"), [([], True), (["region_level"], False)])
def test_an_uncentred_autoregression_warns_of_other_solutions(fit_of, extras, is_warned):
    fit = fit_of(toy_panel(), model="var1", priors="published", extras=extras)
    assert any("several solutions" in warning for warning in fit.summary["warnings"]) == is_warned
