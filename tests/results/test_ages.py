"""A fit by age, to a study in which one region is only older and another has an excess of the young."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from arealis.errors import InputError, UnavailableError
from arealis.intake import read_frames
from arealis.models import Model
from arealis.models.catalogue import CATALOGUE
from arealis.models.sampler import warmup
from arealis.results import Fit, results_of, run_fit
from arealis.results.direct import direct_rate
from arealis.spec import parse_spec
from arealis.views.catalogue import build_view
from arealis.views.report import methods
from arealis.views.state import ViewState
from arealis.views.study import Study
from tests.intake.samples import IDS, grid_map

AGES, YEARS, WEIGHTS = ["0-44", "45-64", "65+"], [str(year) for year in range(2015, 2021)], np.array([0.6, 0.25, 0.15])
OLDER, YOUNG_EXCESS, TINY = 0, 8, 4
PEOPLE = np.tile(np.array([600_000.0, 250_000, 150_000])[:, None], (9, 1, 6))
PEOPLE[OLDER] = PEOPLE[OLDER, ::-1]
PEOPLE[1, 2] *= 1.2 ** np.arange(6)  # a region that ages fast
PEOPLE[TINY] = [[600], [250], [150]]
PEOPLE = PEOPLE.round()
TRUTH = np.tile(np.array([5e-4, 2e-3, 1e-2])[:, None] * np.array([[0.9], [1], [1]]) ** np.arange(6), (9, 1, 1))
TRUTH[YOUNG_EXCESS, 0] *= 2


@pytest.fixture(scope="module")
def intake():
    people = PEOPLE.copy()
    people[TINY, 0, 1] = 0
    rows = pd.MultiIndex.from_product([IDS, AGES, YEARS], names=["fips", "age", "year"])
    deaths = np.random.default_rng(1).poisson(people * TRUTH).astype(object)
    deaths[TINY, 2, 0] = "Suppressed"
    table = pd.DataFrame({"deaths": deaths.ravel(), "population": people.ravel()}, rows).reset_index()
    report = {"standard": dict(zip(AGES, 100 * WEIGHTS, strict=True)), "held_out": False}
    keys = {"report": report, "suppressed": [1, 9], "sampler": {"target_ess": 100, "chains": 2}}
    return read_frames(table, grid_map(), parse_spec(keys | {"model": "leroux-ar"}))


@pytest.fixture(scope="module")
def fit(intake, tmp_path_factory):
    run_fit(intake.panel, intake.spec, folder := tmp_path_factory.mktemp("ages"))
    return Fit.open(folder)


def grid(table, column):
    """(regions, periods), or (regions, ages, periods)."""
    values = table[column].to_numpy(float)
    return values.reshape(9, 6, 3).swapaxes(1, 2) if "age" in table else values.reshape(9, 6)


def test_direct_rate_matches_a_published_example():
    """Down's syndrome in fifth and later births in Michigan (Fay and Feuer 1997), by the vignette of R's dsrTest."""
    cases, births = np.array([0, 8, 63, 112, 262, 295]), np.array([327, 30666, 123419, 149919, 104088, 34392])
    standard = np.array([319933, 931318, 786511, 488235, 237863, 61313])
    found = 1e5 * np.array(direct_rate(cases, births, standard / standard.sum()))
    assert found == pytest.approx([75.52901, 67.63284, 83.86703], abs=5e-6)


def test_no_direct_rate_under_ten_events():
    rates = direct_rate(np.array([[4, 5], [4, 6]]), np.array([100, 200]), np.array([0.5, 0.5]))
    assert np.isnan(rates).tolist() == [[True, False]] * 3


def test_rates_recover_the_truth(fit):
    rates, by_age = fit.table("rates"), fit.table("age_rates")
    assert grid(rates, "rate") == pytest.approx(1e5 * WEIGHTS @ TRUTH, rel=0.1)
    assert np.delete(grid(by_age, "rate") / TRUTH, TINY, axis=0) == pytest.approx(1e5, rel=0.15)
    assert (grid(rates, "crude")[OLDER] > 2.5 * grid(rates, "rate")[OLDER]).all()
    assert grid(rates, "rate") == pytest.approx(WEIGHTS @ grid(by_age, "rate"), rel=1e-5)


def test_the_ages_add_up_to_the_cells(fit):
    by_age = fit.table("age_rates")
    events = (grid(by_age, "rate") * grid(by_age, "population")).sum(axis=1) / 1e5
    assert grid(fit.table("cells"), "fitted_mean") == pytest.approx(events, rel=1e-4)
    ahead = fit.forecast(1)["fitted_mean"].to_numpy()
    assert np.delete(ahead / events[:, -1], TINY) == pytest.approx(1, abs=0.1)


def test_nothing_gives_a_suppressed_count_back(fit):
    rates, by_age = fit.table("rates"), fit.table("age_rates")
    assert np.isnan([grid(by_age, name)[TINY, 2, 0] for name in ("observed", "crude")]).all()
    assert np.isnan([grid(rates, name)[TINY, 0] for name in ("observed", "crude", "direct")]).all()
    assert fit.table("overall")["direct"].isna().tolist() == [True] + [False] * 5


def test_pools_trends_and_contrasts_are_standardised(fit):
    by_age, pair = fit.table("age_rates"), {IDS[OLDER]: "A", IDS[1]: "A", IDS[2]: "B"}
    people, pooled = grid(by_age, "population")[:2], fit.pooled(pair).iloc[0]
    for column, events in (("rate", grid(by_age, "rate")[:2] * people), ("direct", 1e5 * grid(by_age, "observed")[:2])):
        assert pooled[column] == pytest.approx(WEIGHTS @ (events.sum(axis=(0, 2)) / people.sum(axis=(0, 2))), rel=1e-5)
    versus = fit.contrast("B", pair).iloc[0]
    assert versus["ratio"] == pytest.approx(1, abs=0.03) and abs(versus["excess"]) < 0.03 * pooled["fitted"]
    true_change = 100 * np.expm1(np.polyfit(range(6), np.log(WEIGHTS @ TRUTH[1]), 1)[0])
    assert fit.table("trends")["percent"][1] == pytest.approx(true_change, abs=0.8)
    assert fit.pooled().loc[YOUNG_EXCESS, "rank"] == 1


def test_the_map_names_its_standard_or_its_age(fit, intake):
    study = Study(results_of(fit), lambda: intake.shapes)
    [everyone], [young] = (build_view(study, "risk", ViewState(show="rate", age=age)).main for age in (None, "0-44"))
    assert everyone.title == "Age-standardised rate of deaths per 100,000 person-years"
    assert "the given weights, all ages" in everyone.legend.title and "Unsmoothed" in everyone.hover[OLDER]
    assert young.title == "Rate at age 0-44, per 100,000 person-years"
    assert young.fills[YOUNG_EXCESS] != young.fills[OLDER]
    assert "not age-standardised" not in " ".join(methods(study))
    with pytest.raises(InputError, match="no age group '99'"):
        build_view(study, "risk", ViewState(show="rate", age="99"))


def test_a_fit_with_no_standard_says_why_it_has_no_ages(curves):
    with pytest.raises(UnavailableError, match="names no standard"):
        curves.table("age_rates")


@pytest.mark.parametrize("name", [name for name in CATALOGUE if name != "leroux-localised"])
def test_every_model_has_the_right_gradient_by_age(intake, name):
    panel, rng = (
        replace(intake.panel, covariates={"x": np.cos(np.arange(54.0)).reshape(9, 6)}),
        np.random.default_rng(1),
    )
    keys = {"model": name, "family": "negative-binomial", "varying": ["x"]}
    tuning = warmup.dispersed_start(Model(panel, intake.spec.model_copy(update=keys)), 1, rng)
    [position], nudge = tuning.positions, 1e-6 * rng.standard_normal(tuning.positions.shape[1])
    above, below = (tuning.coordinates.evaluate(position + sign * nudge)[0] for sign in (1, -1))
    assert (above - below) / 2 == pytest.approx(tuning.coordinates.evaluate(position)[1] @ nudge, rel=1e-3)


def test_many_ages_share_bands(intake):
    ages, copies = intake.panel.ages, np.repeat(range(3), 4)
    many = replace(
        ages.with_grids(lambda grid: grid[:, copies]), labels=tuple("abcdefghijkl"), rates=ages.rates[copies]
    )
    model = Model(replace(intake.panel, ages=many), intake.spec)
    bands, rest = (next(term for term in model.fields if term.name == name) for name in ("age_map", "age_rest"))
    assert (bands.elements[1, :, 0] - 8).tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 5, 6, 7] and rest.length == 12
    assert {"sigma_age_map[a to b]", "sigma_age_map[l]"} <= {item.name for item in model.parameters.items}


@pytest.mark.parametrize("keys", [{"model": "leroux-localised"}, {"family": "binomial"}])
def test_what_cannot_be_fitted_by_age(intake, keys):
    with pytest.raises(InputError, match="cannot be fitted by age"):
        Model(intake.panel, intake.spec.model_copy(update=keys))
