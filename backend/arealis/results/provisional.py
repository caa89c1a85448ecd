"""Which rows of a table rest on counts that are still incomplete."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from arealis.arrays import Bools
from arealis.panel import Panel


def provisional_rows(table: pd.DataFrame, panel: Panel, groups: Mapping[str, str] | None = None) -> Bools:
    """Those whose last period is provisional: in their region, or in any region of their group or of the whole map."""
    if not panel.is_provisional.any():
        return np.zeros(len(table), dtype=bool)
    periods = pd.Index(panel.timeline.labels).get_indexer(
        table[next(key for key in ("period", "to", "end") if key in table)]
    )
    grid, names = panel.is_provisional, pd.Index(panel.regions)
    if groups:
        by_group = pd.DataFrame(grid, names).groupby(names.map(lambda region: str(groups.get(region)))).any()
        grid, names = by_group.to_numpy(), by_group.index
    key = "group" if groups else "region"
    rows = names.get_indexer(table[key]) if key in table else np.full(len(table), -1)
    return np.vstack([grid, panel.is_provisional.any(axis=0)])[rows, periods]
