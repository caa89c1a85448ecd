from functools import cache

import numpy as np
import pytest

from arealis.examples import EXAMPLES
from arealis.examples.simulation import OUTLIER, simulate_california
from arealis.intake import read_files
from arealis.spec import parse_spec
from tests.intake.samples import csv, warned


@cache
def read(name):
    example = EXAMPLES[name]
    return read_files(example.table, example.regions, parse_spec(example.spec))


@pytest.mark.parametrize(
    ("name", "shape"),
    [("california", (58, 60)), ("north_carolina_sids", (100, 2)), ("southern_germany_influenza", (140, 96))],
)
def test_an_example_reads_whole_and_ships_with_its_licence(name, shape):
    intake = read(name)
    assert intake.panel.shape == shape and intake.panel.is_observed.all() and not warned(intake)
    assert list(EXAMPLES[name].table.parent.glob("LICENSE*"))


def test_the_committed_table_is_the_simulators_and_says_so():
    example, panel = EXAMPLES["california"], read("california").panel
    simulated = simulate_california(list(panel.regions), list(panel.names), panel.neighbours)
    assert example.table.read_text().splitlines() == csv(simulated).splitlines()
    assert all("simulated" in text.lower() for text in (example.title, example.description, panel.outcome_name))


def test_the_planted_outlier_moves_against_its_neighbours_with_their_amplitude():
    panel = read("california").panel
    outlier = panel.regions.index(OUTLIER)
    around = np.setdiff1d(panel.neighbours[(panel.neighbours == outlier).any(axis=1)], outlier)
    statewide = panel.observed.sum(axis=0) / panel.expected.sum(axis=0)
    own, theirs = (
        np.log(panel.observed[rows].sum(axis=0) / panel.expected[rows].sum(axis=0) / statewide)
        for rows in ([outlier], around)
    )
    assert np.corrcoef(np.diff(own), np.diff(theirs))[0, 1] < -0.5
    assert 0.5 < own.std() / theirs.std() < 2
