"""What the first screen says. The three things that matter in each real data set were read from its raw counts."""

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arealis.intake import read_files, read_frames
from arealis.results.findings import Facts, ranked_findings
from arealis.results.tables.segments import joined_segments
from arealis.spec import parse_spec
from arealis.timeline import Timeline
from tests.panels import panel_of, results_for
from tests.shared_data import DATA, needs_shared

# Each is a pattern that one of the first four findings must match. These are model-labelled.
MATTERS = {
    "california_valley_fever": [
        "Lastingly high: Kern",
        "rose by 1\\d.* to 2011|2000 to 2011 the rate rose",
        "highest year was 2011",
    ],
    "georgia_low_birth_weight": ["^13,052 cases in 2010", "trend: rising", "Lastingly high: .*Dougherty"],
    "germany_measles_weekly": ["^No cases in 2002-W52", "Leer.*2002-W", "Emden.*2001-W"],
    "glasgow_respiratory": ["^22,548 cases in 2011", "highest year in these data", "Lastingly high: Parkhead"],
    "mato_grosso_do_sul_dengue": ["Ongoing outbreak.*2019", "epidemics.*2007.*2010.*2013.*2016", "Campo Grande"],
    "michigan_heart_by_age": ["^9,741 .* in 1988", "trend: falling since 1979", "Lastingly high: Macomb"],
    "ohio_lung_cancer": [
        "highest year in these data",
        "trend: rising since 1968",
        "Lastingly high: Hamilton.*Jefferson",
    ],
    "pennsylvania_lung_cancer_strata": ["^10,279 cases in 2002", "Highest: Philadelphia", "1,415 cases"],
    "rio_asthma_monthly": ["^94 cases in Dec 2018", "trend: falling since 2008", "Lastingly high: São Gonçalo"],
    "scotland_lip_cancer": ["^536 cases", "banff-buchan", "skye-lochalsh"],
    "us_influenza_weekly": ["1,161 cases in 2025-W26", "epidemics.*2025-W06", "Ongoing outbreak: Puerto Rico"],
    "vietnam_dengue": ["Ongoing outbreak: the whole map.*Sep 2010", "Dak Lak", "last 12 months had 109,846"],
    "wonder_ohio_overdose": ["22% below 2017", "highest year was 2017", "Montgomery.* in all 20 years"],
    "datasus_monthly_states": [
        "Mar 2021: not yet fully reported",
        "14% below the year before",
        "Far fewer than usual.*2020",
    ],
    "europe_weekly_deaths": ["above the usual", "Ongoing outbreak.*2020-W4", "Spain.*2020-W14"],
}


def said(results):
    return [f"{finding.title}. {finding.text}" for finding in ranked_findings(Facts(results))]


def real(name, folder, **keys):
    source = DATA / name
    table = source / "table.csv" if (source / "table.csv").exists() else next((source / "raw").iterdir())
    intake = read_files(table, list(source.glob("regions.geojson")), parse_spec(keys))
    return results_for(intake.panel, folder, intake.spec.model_dump())


@needs_shared
@pytest.mark.parametrize("name", MATTERS)
def test_the_first_four_findings_say_what_matters(name, tmp_path):
    first = said(real(name, tmp_path))[:4]
    assert [wanted for wanted in MATTERS[name] if not any(re.search(wanted, text) for text in first)] == [], first


@needs_shared
def test_the_highest_week_of_influenza_is_no_fall(tmp_path):
    first, second, *_ = said(real("us_influenza_weekly", tmp_path, table={"last_period": "2025-W06"}))
    assert first.startswith("Rising") and "the highest week" in first and second.startswith("Ongoing outbreak")


def test_daily_counts_are_compared_by_the_week(tmp_path):
    counts = np.random.default_rng(1).poisson(np.tile([60, 40, 40, 40, 40, 0, 0], (6, 9))[:, :57])  # to a Monday
    first, *rest = said(results_for(panel_of(counts, "day"), tmp_path))
    assert "close to the 7 days before" in first and not first.startswith("Rising")
    assert any(text.startswith("The counts follow the days of the week. Mondays") for text in rest)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([1, 2, 5]),
    st.sampled_from([1, 2, 4, 9, 30, 110]),
    st.sampled_from(["day", "week", "month", "year"]),
    st.sampled_from([0.01, 0.4, 30, 1e7]),
    st.sampled_from(["noisy", "flat", "one burst", "gaps", "stops"]),
    st.integers(0, 9),
)
def test_no_finding_is_absurd(tmp_path_factory, regions, periods, frequency, level, shape, seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(level * rng.lognormal(0, 0.3, (regions, periods))).astype(float)
    if shape == "flat":
        counts[:] = np.ceil(level)
    elif shape == "one burst":
        counts[0, -1] += 60
    elif shape == "gaps":
        counts.ravel()[1::3] = np.nan
    elif shape == "stops":
        counts[:, max(periods // 2, 1) :] = 0
    texts = said(results_for(panel_of(counts, frequency, 1e9), tmp_path_factory.mktemp("findings")))
    assert texts and len(set(texts)) == len(texts)
    for text in texts:
        assert not re.search(r"\b(nan|inf|n/a|None)\b|\de[+-]\d|\d,\d{3}(-fold| times|%)|\.\.|  ", text), text
        assert len(clauses := re.split(r"[.;] ", text)) == len(set(clauses)), text


def _segments(slopes, seed):
    years, rng = np.arange(20.0), np.random.default_rng(seed)
    means = 2000 * np.exp(np.append(0, np.cumsum(slopes)) + rng.normal(0, 0.02, (300, 20)))
    return joined_segments(years, rng.poisson(means).astype(float), np.ones((300, 20)))


@pytest.mark.parametrize("turn", [6, 13])
def test_a_clear_turn_is_found_within_a_year(turn):
    found = _segments(np.where(np.arange(19) < turn, 0.05, -0.05), turn)
    assert (abs(found["first"] - turn) <= 1).groupby(found["series"]).any().mean() >= 0.9


def test_a_straight_trend_seldom_gets_a_turn_and_its_interval_holds_the_slope():
    found = _segments(np.full(19, 0.03), 1)
    assert (found.groupby("series").size() > 1).mean() <= 0.1
    found = found.drop_duplicates("series", keep=False)
    assert 0.9 < ((found["lower"] < 100 * np.expm1(0.03)) & (found["upper"] > 100 * np.expm1(0.03))).mean() < 0.99


def falls(results):
    """Said of the latest counts, in a finding or a signal."""
    found = [item.title for item in ranked_findings(Facts(results)) if item.is_current and item.direction == "down"]
    return (
        found
        + results.table("signals")
        .query("ongoing and direction == 'down' and (start == end or not relative)")["region"]
        .tolist()
    )


@needs_shared
@pytest.mark.parametrize("has_dates", [True, False])
def test_influenza_on_a_thursday_did_not_fall(tmp_path, has_dates):
    source = DATA / "germany_weekly_reports"
    rows = pd.read_csv(source / "reports.csv").query("disease == 'influenza' and reported <= '2025-01-23'")
    if not has_dates:
        rows = rows.groupby(["region_id", "week_ending", "population"], as_index=False)["cases"].sum()
    spec = parse_spec({"table": {"as_of": "2025-01-23", "absent_rows": "zero"}})
    intake = read_frames(rows, gpd.read_file(source / "regions.geojson"), spec)
    results = results_for(intake.panel, tmp_path, intake.spec.model_dump(), searched=52)
    assert falls(results) == [] and (said(results)[0].startswith("Rising") or not has_dates)


@needs_shared
def test_us_influenza_as_first_reported_did_not_fall(tmp_path):
    source = DATA / "us_influenza_weekly"
    vintages = pd.read_csv(source / "as_first_reported.csv", dtype=str).query("reference_date <= '2025-02-15'")
    older = pd.read_csv(source / "table.csv", dtype=str)[["region_id", "period", "observed"]]
    rows = pd.concat([older[older["period"] < vintages["period"].min()], vintages])
    intake = read_frames(rows, None, parse_spec({"map": {"built_in": "us-states"}}))
    assert intake.spec.columns.reported == "reference_date"
    assert falls(results_for(intake.panel, tmp_path, intake.spec.model_dump(), searched=30)) == []


def test_a_year_earlier_is_found_by_the_calendar_where_the_table_skips_months(tmp_path):
    whole, kept = panel_of(np.full((4, 30), 100) + np.arange(30)), np.r_[:20, 25:30]
    timeline = Timeline.of([whole.timeline.starts[at] for at in kept], "month")
    grids = {name: getattr(whole, name)[:, kept] for name in ("observed", "expected", "population")}
    first = said(results_for(replace(whole, timeline=timeline, **grids), tmp_path))[0]
    assert "a year earlier (468)" in first and "last 12 months" not in first
