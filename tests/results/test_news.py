"""What an update says began and ended, with no sampling."""

from dataclasses import replace

import numpy as np
import pytest

from arealis.observations import Observations
from arealis.results.tables.news import changes_between
from arealis.surveillance.signals import find_signals
from tests.models.toy import months, toy_panel


def counted(periods, spike):
    panel = toy_panel(months(periods))
    observed = np.random.default_rng(3).poisson(20, (periods, len(panel.regions))).T.astype(float)
    if spike is not None:
        observed[2, spike] = 150
    return replace(panel, observed=observed, expected=np.full(observed.shape, 20.0))


@pytest.mark.parametrize(
    ("before", "after", "changes"), [(None, 12, ["began"]), (11, None, ["withdrawn"]), (None, None, [])]
)
def test_a_map_gets_its_first_signal_loses_its_last_or_stays_quiet(before, after, changes):
    earlier, newer = counted(12, before), counted(13, after)
    signals = (find_signals(Observations(panel))["signals"] for panel in (earlier, newer))
    found = changes_between(*signals, newer, earlier.timeline.labels[-1])
    assert found["change"].tolist() == changes
    assert set(found["region"]) <= {newer.regions[2]}
