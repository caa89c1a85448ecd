"""A reader who knows the rule of cover, and even which counts are small, can narrow no withheld count down."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from arealis.intake import read_files
from arealis.results import TABLES, run_fit
from arealis.results.publishing.counts import HiddenCounts, paired
from arealis.results.record import Discloses
from arealis.spec import parse_spec
from tests import tiny_study
from tests.models.toy import months, toy_panel
from tests.tiny_study import REGIONS

BELOW, PERIODS, AGES = 10, tiny_study.PERIODS[:4], ("0-64", "65+")
GROUPS = {region: f"Row {at // 3}" for at, region in enumerate(REGIONS)}
POOLINGS = [(groups, span) for groups in (None, GROUPS, dict.fromkeys(REGIONS[1:], "Most")) for span in (1, 3, None)]


def seeded_counts(seed, ages):
    """(regions, ages, periods), about the limit."""
    means = np.linspace(9, 24, len(REGIONS))[:, None, None] * (1 if ages == 1 else 1.2)
    return np.random.default_rng(seed).poisson(means, (len(REGIONS), ages, len(PERIODS)))


def published_fit(counts, folder):
    folder.mkdir()
    rows = [
        (region, period, AGES[age], counts[at, age, when], 9_000 + 2_000 * at - 500 * age)
        for at, region in enumerate(REGIONS)
        for age in range(counts.shape[1])
        for when, period in enumerate(PERIODS)
    ]
    table, report = pd.DataFrame(rows, columns=["region", "month", "age", "cases", "population"]), {}
    if counts.shape[1] > 1:
        report = {"standard": dict.fromkeys(AGES, 1)}
    else:
        table = table.drop(columns="age")
    spec = parse_spec(tiny_study.BRIEF | {"report": report | {"withhold_below": BELOW}})
    intake = read_files(*tiny_study.write(folder, table.to_csv(index=False)), spec)
    return run_fit(intake.panel, intake.spec, folder / "fit")


def shown_tables(fit):
    pools = [(groups, fit.pooled(groups, span)) for groups, span in POOLINGS]
    return [(None, fit.table(name)) for name in fit.tables] + pools


class Reader:
    """What is known of the counts, as the constraints of an integer programme."""

    def __init__(self, truth):
        self.truth, self.constraints = truth, []

    def cells(self, regions=REGIONS, periods=PERIODS, ages=AGES):
        chosen = np.isin(REGIONS, regions), np.isin(AGES[: self.truth.shape[1]], ages), np.isin(PERIODS, periods)
        return np.einsum("r,a,p->rap", *chosen).astype(float)

    def knows(self, cells, least, most):
        self.constraints.append((cells.ravel(), least, most))

    def knows_total(self, cells, total):
        assert total == pytest.approx((cells * self.truth).sum())
        self.knows(cells, round(total), round(total))

    def reads(self, groups, table):
        for row in table.to_dict("records") if "observed" in table else []:
            members = [key for key in groups if groups[key] == row["group"]] if groups else row.get("region") or REGIONS
            first, last = (PERIODS.index(row.get(edge, row.get("period"))) for edge in ("start", "end"))
            cells = self.cells(members, PERIODS[first : last + 1], row.get("age", AGES))
            crude = row.get("crude", np.nan) * row.get("population", np.nan) / 100_000
            ratio = row.get("raw_rr", np.nan) * row.get("expected", np.nan)
            for total in (row["observed"], crude, ratio, row.get("expected", np.nan) + row.get("excess", np.nan)):
                if np.isfinite(total):
                    self.knows_total(cells, total)

    def knows_the_rule(self, hidden, population):
        """Which cells are small; and that a period's last cover was taken because the others had too little room."""
        totals = self.truth.sum(axis=1)
        is_small = totals < BELOW
        taken_first = paired(is_small, np.ones_like(hidden), population)
        for at, when in np.argwhere(hidden):
            self.knows(
                self.cells(REGIONS[at], PERIODS[when]), *((0, BELOW - 1) if is_small[at, when] else (BELOW, 999))
            )
        for when in np.flatnonzero((hidden & ~taken_first).any(axis=0)):
            before = hidden[:, when].copy()
            before[np.flatnonzero(hidden[:, when] & ~taken_first[:, when])[-1]] = False  # populations rise with ids
            least = BELOW * (before & ~is_small[:, when]).sum()
            self.knows(self.cells(np.array(REGIONS)[before], PERIODS[when]), least, least + BELOW - 1)

    def extremes(self, cells):
        """The tables, of all that fit what is known, in which these cells hold least and most."""
        rows, least, most = map(np.array, zip(*self.constraints, strict=True))
        solve = {"constraints": LinearConstraint(rows, least, most), "integrality": 1, "bounds": Bounds(0, 999)}
        return [milp(sign * cells.ravel(), **solve).x.round().reshape(cells.shape) for sign in (1, -1)]


def reader_of(fit, counts):
    reader = Reader(counts)
    for groups, table in shown_tables(fit):
        reader.reads(groups, table)
    for age in AGES[: counts.shape[1]]:  # which the expected counts give away
        reader.knows_total(cells := reader.cells(ages=age), (cells * counts).sum())
    reader.knows_the_rule(fit.panel.is_suppressed, fit.panel.population)
    return reader


@pytest.mark.parametrize(("seed", "ages"), [(1, 1), (2, 1), (3, 1), (4, 2), (5, 2)])
def test_every_withheld_count_keeps_a_wide_range(kernels, tmp_path, seed, ages):
    counts = seeded_counts(seed, ages)
    if ages > 1:
        counts[0, :, 1] = 2, 5
    fit = published_fit(counts, tmp_path / "fit")
    reader, hidden, whole = reader_of(fit, counts), fit.panel.is_suppressed, fit.published(None).panel
    assert hidden[counts.sum(axis=1) < BELOW].all()
    assert 0 < hidden.mean() < 0.6
    assert fit.table("overall")["observed"].notna().all()
    for at, when in np.argwhere(hidden):
        least, most = (table.sum(axis=1) for table in reader.extremes(reader.cells(REGIONS[at], PERIODS[when])))
        assert most[at, when] - least[at, when] >= BELOW - 1
        for other in (least, most):  # the rule would have hidden the same cells of these
            assert (HiddenCounts.of(replace(whole, observed=other, ages=None), BELOW).cells == hidden).all()
    if ages > 1:
        by_age = np.isnan(fit.panel.ages.observed)
        assert by_age[counts < BELOW].all()
        for at, age, when in np.argwhere(by_age):
            least, most = reader.extremes(reader.cells(REGIONS[at], PERIODS[when], AGES[age]))
            assert (most - least)[at, age, when] >= BELOW - 1


def test_other_hidden_counts_refitted_show_the_same_counts_and_labels(kernels, tmp_path):
    counts = seeded_counts(1, 1)
    fit = published_fit(counts, tmp_path / "first")
    reader, (at, _, when) = reader_of(fit, counts), np.unravel_index(counts.argmin(), counts.shape)
    other = max(reader.extremes(reader.cells(REGIONS[at], PERIODS[when])), key=lambda table: abs(table - counts).sum())
    assert abs(other - counts).max() >= 5
    twin = published_fit(other.astype(int), tmp_path / "twin")

    estimated = {Discloses.ESTIMATE, Discloses.RELIABLE, Discloses.BORROWED}
    of_draws = {name for record in TABLES.values() for name, kind in record.columns.items() if kind in estimated}
    of_draws |= {"withheld", "borrowed_events", "ess_bulk", "ess_tail", "r_hat", "min_p_exceed", "periods_above"}
    for (_, ours), (_, theirs) in zip(shown_tables(fit), shown_tables(twin), strict=True):
        if "observed" in ours and "kind" not in ours:  # that a signal exists is shown, by design
            kept = [name for name in ours if name not in of_draws and (name != "raw_rr" or "status" in ours)]
            pd.testing.assert_frame_equal(ours[kept], theirs[kept])


def hidden_in(*columns):
    panel = toy_panel(months(len(columns)))
    population = np.broadcast_to(1000.0 + np.arange(7)[:, None], panel.shape)
    return HiddenCounts.of(replace(panel, observed=np.array(columns, dtype=float).T, population=population), BELOW)


def test_cover_is_the_least_populous_region_and_not_the_smallest_count():
    """Otherwise a total of 20, with no shown count under 11, would give the 9 away."""
    assert hidden_in([40, 11, 9, 11, 30, 30, 30]).cells[:, 0].tolist() == [True, False, True] + [False] * 4


@pytest.mark.parametrize(("counts", "hidden"), [([9, 9, 30], 3), ([0, 0, 10, 10, 30], 5), ([0, 10, 30], 3)])
def test_more_cover_is_taken_where_the_total_would_pin_a_count(counts, hidden):
    assert hidden_in(counts + [50] * (7 - len(counts))).cells.sum() == hidden


def test_a_period_with_too_few_cases_loses_its_total_and_so_does_another():
    found = hidden_in([0, 0, 1, 0, 0, 0, 0], [5] * 7, [6] * 7)
    assert (found.periods.tolist(), found.total) == ([True, True, False], False)
    assert hidden_in([0, 0, 1, 0, 0, 0, 0], [0] * 7).total
