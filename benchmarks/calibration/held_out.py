"""The held-out check against a new fit that never saw the cells: python -m benchmarks.calibration.held_out [DATA ...]

Both are scored on the check's first fold. "Average" is the new fit's score by averaging the likelihood over its draws,
which needs no smooth curve but holds only for small counts.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from arealis.models import Model
from arealis.results import LARGE_COUNT, Progress, run_fit
from arealis.results.held_out.folds import folds_of
from arealis.results.held_out.scoring import Outcomes, Prediction
from arealis.results.held_out.verdicts import coverage
from arealis.spec import parse_spec
from benchmarks.posteriors import public_panel, sampled

SPECS: dict[str, dict[str, Any]] = {
    "california_valley_fever": {"model": "hcar", "family": "poisson", "extras": ["season"]},
    "mato_grosso_do_sul_dengue": {"model": "leroux-ar", "family": "poisson"},
    "ohio_lung_cancer": {"model": "layered", "family": "negative-binomial"},
    "simulated_monthly_rates": {"model": "hcar", "family": "gaussian"},
}


def compared(data: str) -> dict[str, Any]:
    panel, keys, began = public_panel(data), SPECS[data], {}

    def note(progress: Progress) -> None:
        began.setdefault(progress.stage, time.process_time())

    with tempfile.TemporaryDirectory() as folder:
        check = run_fit(panel, parse_spec(keys), Path(folder), note).table("held_out").query("fold == 1")
    whole, checking = (time.process_time() - began[stage] for stage in ("warming up", "checking"))

    model = Model(panel, parse_spec(keys))
    hidden = folds_of(model.family)[0]
    with sampled(replace(panel, observed=np.where(hidden, np.nan, panel.observed)), **keys) as (block, converged):
        eta, noise = (drawn[:, hidden].T.astype(float) for drawn in np.broadcast_arrays(block.eta, block.noise))
    outcomes, prediction = Outcomes(model, np.flatnonzero(hidden)), Prediction.from_draws(eta, noise)
    new, placed = outcomes.log_scores(prediction), outcomes.placed(prediction, np.random.default_rng(0))
    densities = model.family.log_density(panel.observed[hidden, None], eta, model.family.sizes[hidden, None], noise)
    small = (placed["median"] <= LARGE_COUNT) | (not model.family.is_count)
    return {
        "data": data,
        "converged": converged,
        "cells": len(check),
        "score, check": check["log_score"].mean(),
        "score, new fit": new.mean(),
        "se of the gap": (check["log_score"] - new).sem(),
        "95%, check": coverage(check, 0.95),
        "95%, new fit": coverage(pd.DataFrame(placed), 0.95),
        "small counts, curve": new[small].mean(),
        "small counts, average": logsumexp(densities[small], axis=1, b=1 / eta.shape[1]).mean(),
        "check, CPU s": checking,
        "rest, CPU s": whole - checking,
    }


if __name__ == "__main__":
    for name in sys.argv[1:] or SPECS:
        print(pd.DataFrame([compared(name)]).round(3).T.to_string(header=False), end="\n\n", flush=True)
