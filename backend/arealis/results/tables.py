"""The tables that a fit stores, in two passes over its draws."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError

import pandas as pd

from arealis.arrays import Floats
from arealis.results import criteria, effects, gradients, news, outliers, overall, rates, risk
from arealis.results.fit import POINTWISE
from arealis.results.groups import Pool
from arealis.results.posterior import Block, Posterior
from arealis.results.searching import signal_tables
from arealis.threads import on_every_core, watch

log = logging.getLogger(__name__)

SEARCH_FAILED = (
    "The search for signals failed, so nothing is known about outbreaks, steps or drifts here. This is no all-clear. "
    "The other results are whole."
)
_WHY_ABSENT = {
    "gradients": "With one period there is no change to show.",
    "calendar_gradients": "Calendar transitions need consecutive months or quarters.",
    "regions": outliers.NO_REGION_EFFECTS,
    "signal_changes": news.NOT_AN_UPDATE,
    "revisions": news.NOT_AN_UPDATE,
    "hotspots": risk.NOT_A_RATE,
    "slopes": effects.NO_VARYING_SLOPES,
    **effects.ONLY_SOME_MODELS,
}


def all_tables(posterior: Posterior, report: Callable[[], None]) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """The tables, and why any other would be absent. An error raised by `report` stops the work."""
    model, stopped = posterior.model, threading.Event()
    blocks, absent = model.region_blocks(posterior.draws), overall.why_absent(model.panel, model.spec)

    def of_signals() -> dict[str, pd.DataFrame]:
        try:
            return signal_tables(model, unless_stopped)
        except CancelledError:
            raise
        except Exception:  # the draws may have taken hours, and do not depend on it
            log.exception("The search for signals failed.")
            return {}

    def of_draws() -> dict[str, pd.DataFrame]:
        whole, pooled = (None, {}) if "overall" in absent else overall.pooled_tables(posterior, absent, unless_stopped)
        shared = gradients.shared_derivatives(posterior)

        def of_block(number: int) -> dict[str, pd.DataFrame]:
            return {} if stopped.is_set() else _block_tables(Block(posterior, blocks[number]), whole, shared)

        found = on_every_core(of_block, len(blocks), model.spec.sampler.chains)
        return pooled | {name: pd.concat([part[name] for part in found], ignore_index=True) for name in found[-1]}

    def unless_stopped() -> None:
        if stopped.is_set():
            raise CancelledError

    parts = watch([of_signals, lambda: _map_wide_tables(posterior), of_draws], report, stopped)
    tables = {name: table for part in parts for name, table in part.items()}
    tables["cells"] = tables["cells"].assign(**tables["panel"][["expected", "status"]])
    if "rates" not in absent and not model.ages:
        tables["rates"] = rates.cell_rates(model, tables["cells"])
    if model.family.reference:
        tables["hotspots"] = risk.hotspots(model.panel, tables["cells"]["p_exceed"])
    failed = [] if "signals" in tables else ["signals", "signal_changes", "revisions"]
    return tables, _WHY_ABSENT | absent | dict.fromkeys(failed, SEARCH_FAILED)


def _block_tables(block: Block, whole: Pool | None, shared: dict[str, Floats]) -> dict[str, pd.DataFrame]:
    tables, timeline = {"cells": risk.cells(block), POINTWISE: criteria.pointwise(block)}, block.model.panel.timeline
    if whole:
        tables["period_risk"] = overall.period_risk(block, whole)
    if len(timeline) > 1:
        draws = gradients.midpoint_gradients(block, shared)
        tables["gradients"] = gradients.gradients(block, draws)
        if gradients.calendar_transitions(timeline):
            tables["calendar_gradients"] = gradients.calendar_gradients(block, draws)
    return tables


def _map_wide_tables(posterior: Posterior) -> dict[str, pd.DataFrame]:
    model = posterior.model
    tables = {
        "panel": model.panel.table(),
        "neighbours": model.panel.neighbours_table(),
        "parameters": effects.parameters(posterior),
    }
    if threshold := outliers.q_threshold(model):
        tables["regions"] = outliers.regions(posterior, threshold)
    if model.slopes:
        tables["slopes"] = effects.slopes(posterior, model.spec.report.increments)
    return tables | effects.term_tables(posterior)
