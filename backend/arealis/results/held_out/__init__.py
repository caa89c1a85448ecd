"""The held-out check: hide some cells, fit the rest again, and score the predictions of those that were hidden."""

import shutil
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from arealis.arrays import Bools, Floats
from arealis.errors import UnavailableError
from arealis.models import Draws, Model, Tuning, draws_without, ess
from arealis.results.held_out.baseline import baseline_scores
from arealis.results.held_out.folds import folds_of
from arealis.results.held_out.scoring import Outcomes, Prediction
from arealis.results.posterior import Posterior

_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 12
_CELLS_WATCHED = 60
_ESS_WANTED = {0.5: 100, 0.1: 40}  # by quantile of the cells


def held_out_cells(
    model: Model, tuning: Tuning, scratch: Path, seconds: float, pause: Callable[[], None]
) -> pd.DataFrame:
    """A row for each hidden cell. Running out of `seconds` is an UnavailableError."""
    deadline = time.monotonic() + seconds

    def in_time() -> None:
        pause()
        if time.monotonic() > deadline:
            raise UnavailableError("Time ran out before the held-out check. Fit again with a longer time limit.")

    try:
        return _scored(model, partial(draws_without, tuning, folder=scratch, pause=in_time))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _scored(model: Model, refit: Callable[..., Iterator[Draws]]) -> pd.DataFrame:
    folds, rng, tables = folds_of(model.family), np.random.default_rng([model.spec.sampler.seed]), []
    keys = model.panel.table()[["region", "period", "observed"]]
    for number, hidden in enumerate(folds, start=1):
        prediction = _prediction(model, hidden, refit(hidden, rng=rng))
        outcomes = Outcomes(model, np.flatnonzero(hidden))
        columns = outcomes.placed(prediction, rng) | {"log_score": outcomes.log_scores(prediction)}
        tables.append(keys[hidden.ravel()].assign(fold=number, **columns))
    table = pd.concat(tables)
    table["baseline_log_score"] = baseline_scores(model.family, folds, Outcomes(model, table.index.to_numpy()))
    if not np.isfinite(table.drop(columns=keys.columns)).all(axis=None):
        raise FloatingPointError
    return table.sort_index().reset_index(drop=True)


def _prediction(model: Model, hidden: Bools, rounds: Iterator[Draws]) -> Prediction:
    found = []
    for draws in islice(rounds, _MOST_ROUNDS):
        found.append(_at_cells(Posterior(model, draws), hidden))
        eta, noise = np.concatenate(found, axis=2)
        if len(found) >= _FEWEST_ROUNDS and _has_settled(eta):
            return Prediction.from_draws(*(drawn.reshape(-1, drawn.shape[-1]).T for drawn in (eta, noise)))
    raise UnavailableError("The held-out check has no result: with cells hidden, the sampler did not settle.")


def _at_cells(posterior: Posterior, hidden: Bools) -> Floats:
    """eta and the noise, (2, chains, draws, cells)."""
    parts = [
        [drawn[:, hidden[block.regions]] for drawn in np.broadcast_arrays(block.eta, block.noise)]
        for block in posterior.blocks()
    ]
    return np.array([posterior.draws.by_chain(drawn) for drawn in np.concatenate(parts, axis=-1)], dtype=float)


def _has_settled(eta: Floats) -> bool:
    sizes = ess(eta[..., :: -(-eta.shape[-1] // _CELLS_WATCHED)])
    return all(np.quantile(sizes, share) >= wanted for share, wanted in _ESS_WANTED.items())
