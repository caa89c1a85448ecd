"""Several diseases in one table."""

import numpy as np
import pandas as pd
import pytest

from arealis import InputError
from arealis.examples import EXAMPLES
from arealis.examples.simulation import simulate_reports
from arealis.intake import MendableError, read_any, read_files
from arealis.panel import Panel
from arealis.results.publishing.counts import HiddenCounts
from arealis.spec import parse_spec
from tests import tiny_study
from tests.intake.samples import csv

TABLE = tiny_study.diseases()


@pytest.fixture
def board(tmp_path):
    def read(rows, earlier=None, **spec):
        path, regions = tiny_study.write(tmp_path, rows.to_csv(index=False))
        asked = earlier.whole.spec if earlier else parse_spec(spec)
        return read_any(path, [regions], asked, earlier and {own.name: own.packed for own in earlier.diseases})

    return read


def panels(read):
    return {own.name: Panel.load(own.packed) for own in read.diseases if own.packed}


def test_absent_rows_are_zeros_but_a_late_start_is_unknown(board):
    found = panels(read := board(TABLE))
    assert {name: panel.shape[1] for name, panel in found.items()} == {"measles": 60, "mumps": 20, "salmonella": 60}
    for name, panel in found.items():
        assert panel.is_observed.all() and panel.observed.sum() == TABLE["cases"][TABLE["disease"] == name].sum()
        assert (panel.population == 10_000 + 500 * np.arange(9)[:, None]).all()
    assert read.whole.ledger.events("used") == read.whole.ledger.in_file == TABLE["cases"].sum()


def test_a_diseases_own_spec_reads_the_same_panel(board, tmp_path):
    for disease in board(TABLE).diseases:
        alone = read_files(tmp_path / "cases.csv", tmp_path / "areas.geojson", disease.spec)
        assert alone.panel.fingerprint == Panel.load(disease.packed).fingerprint
        assert alone.ledger.in_file == TABLE["cases"].sum()


@pytest.mark.parametrize("heading", ["pathogen", "what"])
def test_a_list_of_cases_of_several_pathogens_is_not_counted_as_one(board, tmp_path, heading):
    cases = TABLE.loc[TABLE.index.repeat(TABLE["cases"]), ["disease", "region", "week"]].rename(
        columns={"disease": heading}
    )
    cases["outcome"] = np.resize(["recovered", "died"], len(cases))
    assert panels(board(cases, table={"rows": "cases"}))["measles"].observed[2, -1] == 31
    with pytest.raises(MendableError, match="3 diseases in column"):
        read_files(tmp_path / "cases.csv", tmp_path / "areas.geojson", parse_spec({"table": {"rows": "cases"}}))
    assert board(cases, table={"rows": "cases"}, columns={"disease": ""}).panel.observed.sum() == len(cases)


def test_diseases_as_columns(board):
    wide = TABLE.pivot_table("cases", ["region", "week", "population"], "disease", "sum", 0).reset_index()
    assert list(panels(board(wide))) == ["measles", "mumps", "salmonella"]
    named = panels(board(wide.rename(columns={"measles": "A", "mumps": "B"}), columns={"outcomes": ["A", "B"]}))
    assert list(named) == ["A", "B"] and named["A"].observed[2, -1] == 31 and "B" not in named["A"].covariates


def test_one_cause_that_follows_another_is_still_one_series(board):
    table = TABLE.query("disease == 'salmonella'").assign(
        disease=lambda rows: np.where(rows["week"] < "2021-W30", "A02", "1A09")
    )
    assert board(table).panel.shape == (9, 60)


def test_a_disease_that_cannot_be_read_costs_no_other(board):
    table = TABLE.astype({"cases": str})
    table.loc[table.index[table["disease"] == "mumps"][0], "cases"] = "several"
    read = board(table)
    assert list(panels(read)) == ["measles", "salmonella"] and "several" in read.diseases[1].problem


def test_a_common_disease_that_stops_is_not_reported_and_no_zero(board):
    cases = TABLE.loc[TABLE.index.repeat(TABLE["cases"]), ["disease", "region", "week"]]
    found = panels(board(cases.query("disease != 'salmonella' or week < '2022-W08'"), table={"rows": "cases"}))
    assert (found["salmonella"].timeline.labels[-1], found["measles"].timeline.labels[-1]) == ("2022-W07", "2022-W08")


def test_a_week_with_no_row_of_a_rare_disease_continues_it_with_zeros(board):
    at = next(at for at in range(45, 55) if "measles" not in set(tiny_study.diseases(at, at + 1)["disease"]))
    first = board(tiny_study.diseases(0, at))
    week, whole = tiny_study.diseases(at, at + 1), panels(board(tiny_study.diseases(0, at + 1)))
    assert "measles" not in set(week["disease"])
    for name, panel in panels(board(week, first)).items():
        np.testing.assert_array_equal(panel.observed, whole[name].observed)
    assert panels(board(week.query("disease == 'mumps'"), first))["salmonella"].shape[1] == at
    with pytest.raises(InputError, match="adds no period"):
        board(tiny_study.diseases(0, at), first)


@pytest.mark.parametrize(("name", "others"), [("All causes", 0), ("All causes", 3), ("Notified", 0)])
def test_a_total_beside_its_parts_gives_no_withheld_count_back(board, name, others):
    rng, cells = np.random.default_rng(1), TABLE.query("disease == 'salmonella'").drop(columns="cases")
    parts = {"heart": rng.poisson(60, len(cells)), "stroke": rng.poisson(17, len(cells))}
    counts = parts | {name: sum(parts.values()) + others * rng.poisson(20, len(cells))}
    found = panels(board(pd.concat(cells.assign(disease=own, cases=values) for own, values in counts.items())))
    hidden = {own: HiddenCounts.of(panel, 10).cells for own, panel in found.items()}
    assert hidden["stroke"].any() and not hidden["heart"].any()
    assert hidden[name][hidden["stroke"]].all() and hidden[name].mean() < 0.2


def test_the_example_is_the_simulators_and_reads_with_no_doubt():
    example = EXAMPLES["several_diseases"]
    assert example.table.read_text().splitlines() == csv(simulate_reports()).splitlines()
    read = read_any(example.table, [example.regions], parse_spec(example.spec))
    assert len(panels(read)) == 4 and {finding.level for finding in read.whole.findings} == {"info"}
