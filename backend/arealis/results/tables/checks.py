"""Each cell's share of the scores by which fits are checked and compared."""

import pandas as pd

from arealis.results import criteria
from arealis.results.held_out import held_out_cells
from arealis.results.posterior import Block
from arealis.results.record import table
from arealis.results.store import FitStore

_FEWEST_CELLS = 10


@table("pointwise", None, {}, stage="details", by_block=True, listed=False)
def pointwise(store: FitStore, block: Block) -> pd.DataFrame:
    return criteria.pointwise(block)


def _why_not_checked(store: FitStore) -> str | None:
    if not store.spec.report.held_out:
        return "The held-out check was turned off, by `report.held_out`."
    if "check" in store.pending:
        return None
    if not (store.fitting and store.fitting.tuning):
        return "This fit was sampled by an earlier release, so it has no held-out check. Fit again."
    if not store.summary.converged:
        return "The held-out check was skipped, as the fit had not converged."
    if store.model.family.is_informative.sum() < _FEWEST_CELLS:
        return "There are too few values to hide any for the held-out check."
    return None


@table("held_out", None, {}, stage="check", why_absent=_why_not_checked)
def held_out(store: FitStore) -> pd.DataFrame:
    assert store.fitting and store.fitting.tuning
    seconds = store.spec.sampler.max_seconds - store.summary.seconds
    return held_out_cells(store.model, store.fitting.tuning, store.folder / "held_out", seconds, store.pause)
