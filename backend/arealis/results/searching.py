"""The search for signals, with the covariates that the analyst chose."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from arealis.models import Model
from arealis.surveillance.signals import Covariates, find_signals


def signal_tables(model: Model, pause: Callable[[], None] = lambda: None) -> dict[str, pd.DataFrame]:
    names = model.design.names
    varying = [names.index(name) for name in model.spec.varying if name in names]
    covariates = Covariates(np.asarray(model.design.columns, dtype=float), varying)
    return find_signals(model.family, model.spec.report.false_discovery, covariates, pause)
