"""Excess events on counts whose truth is known, and on Europe's deaths."""

from dataclasses import replace

import numpy as np
import pytest

from arealis import InputError, UnavailableError
from arealis.intake import read_files
from arealis.spec import Spec
from tests.panels import panel_of, surveyed
from tests.shared_data import DATA, needs_shared

SPAN = "2011-01", "2011-12"  # the last year of seven
TREATED = {f"r{at}": "treated" if at < 4 else "others" for at in range(30)}


def counts_with(change=1.0, drift=0.0, seed=1):
    """A season, a trend and good and bad years for all; and for four regions a drift, and a change in the last year."""
    rng, years = np.random.default_rng(seed), np.arange(84) / 12
    means = rng.lognormal(4.5, 0.5, (30, 1)) * np.exp(0.2 * np.cos(2 * np.pi * years) + 0.03 * years)
    means *= np.exp(rng.normal(0, 0.02, 7)).repeat(12)
    means[:4] *= np.exp(drift * years) * np.where(years >= 6, change, 1)
    return rng.poisson(means).astype(float)


def failed(fit, *asked):
    return set(fit.excess_checks(*asked).query("not passed")["code"])


def test_a_fall_is_recovered_against_controls_and_the_untreated_show_none(tmp_path):
    fit = surveyed(panel_of(counts := counts_with(0.8)), tmp_path)
    row = fit.excess(*SPAN, TREATED, "others").iloc[0]
    assert (row["region"], row["observed"]) == ("treated", counts[:4, 72:].sum())
    assert 0.74 < row["ratio_lower"] < 0.8 < row["ratio_upper"] < 0.87
    assert row["lower"] < row["observed"] * (1 - 1 / 0.8) < row["upper"] < 0
    assert row["rate"] == pytest.approx(row["excess"] / 4)
    assert failed(fit, *SPAN, TREATED, "others") == {"bordering_controls"}
    untreated = fit.excess(*SPAN)[4:-1]
    assert ((untreated["lower"] < 0) & (untreated["upper"] > 0)).mean() >= 0.85
    course = fit.excess_course(*SPAN, TREATED, "others")
    assert course["running"].iloc[-1] == pytest.approx(row["excess"]) and abs(course["ratio"][:72].mean() - 1) < 0.02


def test_nothing_from_the_span_or_after_moves_the_counterfactual(tmp_path):
    calm, wild = counts_with(), counts_with()
    wild[:, 66:] *= 3
    fits = [surveyed(panel_of(counts), tmp_path / name) for name, counts in (("calm", calm), ("wild", wild))]
    one, other = (fit.excess("2010-07", "2010-12")["expected"] for fit in fits)
    np.testing.assert_allclose(one, other, rtol=0.005)


def test_a_population_that_ages_is_no_excess(tmp_path):
    """Expected counts by age rise with it, though the number of people does not."""
    ageing = np.where(np.arange(84) >= 72, 1.3, 1)
    panel = panel_of(np.round(counts_with() * ageing))
    whole = surveyed(replace(panel, expected=panel.expected * ageing), tmp_path).excess(*SPAN).iloc[-1]
    assert whole["ratio_lower"] < 1 < whole["ratio_upper"] < 1.15


def test_expected_counts_made_for_each_period_do_not_hide_a_rise_that_all_share(tmp_path):
    counts = counts_with()
    counts[:, 80:] *= 2
    fit = surveyed(replace(panel_of(counts), expected=np.tile(counts.mean(axis=0), (30, 1))), tmp_path)
    assert fit.excess("2011-09", "2011-12")["ratio"].iloc[-1] == pytest.approx(2, rel=0.06)
    assert fit.table("outbreaks").loc[0, ["region", "ongoing"]].tolist() == ["", True]


def test_what_weakens_an_answer_is_said(tmp_path):
    assert "parallel_trends" in failed(
        surveyed(panel_of(counts_with(drift=-0.04)), tmp_path / "a"), *SPAN, TREATED, "others"
    )
    counts, shares = counts_with(), np.ones((30, 84))
    counts[0, 80], counts[:, -1], shares[:, -1] = np.nan, np.round(counts[:, -1] / 2), 0.5
    doubts = dict.fromkeys(("own_doubt", "shared_doubt"), (1 - shares) / 10)
    fit = surveyed(replace(panel_of(counts), completeness=shares, **doubts), tmp_path / "b")
    assert failed(fit, *SPAN) == {"provisional", "missing"}
    assert fit.excess("2011-12", "2011-12")["ratio"].iloc[-1] == pytest.approx(1, abs=0.08)
    assert "short_history" in failed(fit, "2006-01", "2006-06")
    with pytest.raises(UnavailableError, match="later start"):
        fit.excess("2005-02", "2005-06")
    with pytest.raises(InputError, match="no 'nobody'"):
        fit.excess(*SPAN, TREATED, "nobody")


def test_an_answer_that_rests_on_a_withheld_count_is_withheld(tmp_path):
    counts = counts_with()
    counts[29, 75] = 3
    fit = surveyed(panel_of(counts), tmp_path).published(10)
    hidden = set(np.array(fit.panel.regions)[fit.panel.is_suppressed.any(axis=1)])
    table = fit.excess(*SPAN).set_index("region")
    assert "r29" in hidden and set(table.index[table["withheld"]]) == hidden
    assert table.loc[sorted(hidden), ["observed", "expected", "ratio", "lower", "rate"]].isna().all(axis=None)
    for answer in (fit.excess(*SPAN, None, "r29")["ratio"], fit.excess_course(*SPAN, region="r29")["observed"]):
        assert answer.isna().all()


@needs_shared
def test_the_spring_of_2020_in_europe(tmp_path):
    """Kontis and others (2020) give Spain 31% to 45%, and eight countries 5% or less."""
    panel = read_files(DATA / "europe_weekly_deaths/table.csv", [], Spec()).panel
    ratios = surveyed(panel, tmp_path).excess("2020-W08", "2020-W22").set_index("region")["ratio"]
    assert 1.31 < ratios["ESP"] < 1.45
    assert (ratios[["BGR", "CZE", "DNK", "FIN", "HUN", "NOR", "POL", "SVK"]] < 1.05).all()
