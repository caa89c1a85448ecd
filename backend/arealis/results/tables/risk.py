"""Fitted values, relative risks, exceedance and hotspots."""

import math

import numpy as np
import pandas as pd

from arealis.errors import InputError
from arealis.results.posterior import Block
from arealis.results.prediction import NOT_A_RATE, risk_and_prediction
from arealis.results.record import Grain, columns, interval, table
from arealis.results.store import FitStore, Results
from arealis.results.summaries import share_above
from arealis.results.tables.overall import period_risks

_CELLS = columns(
    nothing="region period provisional",
    count="observed raw_rr",
    estimate=f"{interval('fitted', 'sd')} {interval('rr', 'sd', 'median')} p_exceed predicted_lower predicted_upper"
    " expected",
    status="status",
)


@table("cells", Grain.CELL, _CELLS, stage="maps", by_block=True)
def cells(store: FitStore, block: Block) -> pd.DataFrame:
    panel, family, regions = block.model.panel, block.model.family, block.regions
    observed, sizes = panel.observed[regions], family.whole_sizes[regions]
    with np.errstate(all="ignore"):
        raw = observed / sizes / (family.reference or np.nan)
    return block.keys(period=panel.timeline.labels).assign(
        observed=observed.ravel(),
        **risk_and_prediction(block, block.eta, sizes),
        raw_rr=raw.ravel(),
        expected=np.nan if panel.expected is None else panel.expected[regions].ravel(),
        status=panel.status[regions].ravel(),
    )


def _why_no_risk(store: FitStore) -> str | None:
    return None if store.model.family.reference else NOT_A_RATE


_EXCEEDANCE = columns(nothing="region period provisional", estimate="p_exceed")


@table("exceedance", Grain.CELL, _EXCEEDANCE, needs=("hotspots",), by_block=True)
def exceedance(store: FitStore, block: Block, threshold: float, baseline: str = "study") -> pd.DataFrame:
    if baseline not in ("study", "period"):
        raise InputError(f"The baseline is 'study' or 'period', not '{baseline}'.")
    if not 0 < threshold < math.inf:
        raise InputError("The threshold is a relative risk, so it must be above 0.")
    risks = period_risks(store, block) if baseline == "period" else block.model.family.relative_risk(block.eta)
    return block.keys(period=block.model.panel.timeline.labels).assign(p_exceed=share_above(risks, threshold))


_HOTSPOTS = columns(nothing="region name min_p_exceed periods_above hotspot withheld")


@table("hotspots", Grain.DERIVED, _HOTSPOTS, stage="maps", needs=("cells",), why_absent=_why_no_risk)
def hotspots(
    results: Results, threshold: float | None = None, probability: float = 0.8, baseline: str = "study"
) -> pd.DataFrame:
    """Regions whose risk is probably above the threshold in every period."""
    if not 0 <= probability <= 1:
        raise InputError("The probability must lie between 0 and 1.")
    threshold, panel = results.spec.report.threshold if threshold is None else threshold, results.panel
    is_stored = (threshold, baseline) == (results.spec.report.threshold, "study")
    chances = (
        results.table("cells") if is_stored else results.table("exceedance", threshold=threshold, baseline=baseline)
    )
    grid = chances["p_exceed"].to_numpy().reshape(panel.shape)
    found = pd.DataFrame(
        {
            "region": panel.regions,
            "name": panel.names,
            "min_p_exceed": grid.min(axis=1),
            "periods_above": (grid >= probability).sum(axis=1),
            "hotspot": (grid >= probability).all(axis=1),
        }
    )
    return found.assign(withheld=np.isnan(grid).any(axis=1)) if "withheld" in chances else found
