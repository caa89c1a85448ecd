"""What an update says began and ended, with no sampling."""

from dataclasses import replace

import numpy as np
import pytest

from arealis.observations import Observations
from arealis.results.news import keep_for_update, news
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
def test_a_map_gets_its_first_signal_loses_its_last_or_stays_quiet(tmp_path, before, after, changes):
    earlier, newer = counted(12, before), counted(13, after)
    keep_for_update(earlier, find_signals(Observations(earlier))["signals"], "earlier", tmp_path)
    found = news(tmp_path, newer, find_signals(Observations(newer))["signals"])[1]["signal_changes"]
    assert found["change"].tolist() == changes
    assert set(found["region"]) <= {newer.regions[2]}
