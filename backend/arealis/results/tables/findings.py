"""The findings, as a table."""

import pandas as pd

from arealis.results.findings import Facts, ranked_findings
from arealis.results.record import Grain, columns, table
from arealis.results.store import Results

_TYPES = {
    **dict.fromkeys(("code", "regions", "start", "end", "direction"), str),
    **dict.fromkeys(("value", "lower", "upper"), float),
    "provisional": bool,
    **dict.fromkeys(("title", "text"), str),
}


@table("findings", Grain.DERIVED, columns(nothing=" ".join(_TYPES)), stage="details", needs=("cells",))
def findings(results: Results) -> pd.DataFrame:
    labels, is_provisional = results.panel.timeline.labels, results.panel.is_provisional.max(axis=0)
    rows = [
        vars(found)
        | {"regions": ";".join(found.regions), "start": labels[found.span[0]], "end": labels[found.span[1]]}
        | {"provisional": is_provisional[found.span[1]] if found.is_current or found.event else False}
        for found in ranked_findings(Facts(results))
    ]
    return pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)
