"""The tables of a fit by age that have a row for each cell: standardised rates, and each age's own."""

import numpy as np
import pandas as pd

from arealis.models import Model
from arealis.results.groups import Pool, pool_rates, underlying_columns
from arealis.results.rates import rate_columns, rate_unit
from arealis.results.summaries import summarise_skewed

NO_STANDARD = "This fit names no standard population, so it pools the ages. Fit again with report.standard."


def rate_tables(model: Model, pool: Pool) -> dict[str, pd.DataFrame]:
    """Some regions' rows of `rates` and `age_rates`, from a pool in which each stands alone."""
    panel = model.panel
    assert panel.ages is not None and pool.ages is not None
    tally = pool.ages.tally.mapped(lambda grid: grid.swapaxes(-1, -2).ravel())
    columns = rate_columns(model, summarise_skewed(pool.ages.events.swapaxes(-1, -2)), tally)
    nobody = (tally.cells == 0) & (tally.population > 0)
    columns["population"][nobody], columns["crude"][nobody] = 0, np.nan
    periods, unit = pd.DataFrame({"period": panel.timeline.labels}), rate_unit(panel.timeline, model.spec)
    keys = pd.DataFrame({"region": pool.groups.names}).merge(periods, how="cross")
    by_age = keys.merge(pd.DataFrame({"age": panel.ages.labels}), how="cross")
    return {
        "rates": keys.assign(**pool_rates(model, pool), unit=unit, **underlying_columns(model, pool)),
        "age_rates": by_age.assign(**columns, unit=unit),
    }
