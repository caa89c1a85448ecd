"""What the views say of a fit that withholds small counts. The values are gone before they reach any view."""

from typing import TypeVar

import numpy as np

from arealis import wording
from arealis.views import scales
from arealis.views.document import Block, Heatmap, Key, Map, SmallMaps, Statement
from arealis.views.study import Study

Shown = TypeVar("Shown", bound=Block)

_KEY = Key(label="Withheld, or no data", colour=scales.NO_VALUE)
_HATCHED = Key(label=_KEY.label, colour=scales.INK, style="hatch")  # grey alone is too like a pale class
# What intake says under any other code may quote a count or a total.
_SAFE_FINDINGS = ("built_in_map", "joined", "columns", "neighbours", "islands", "parts", "links", "no_data", "diseases")


def rule(study: Study) -> str:
    """Empty if nothing is withheld."""
    return (
        f"Counts under {study.withholds} are withheld, with some larger ones so that no total gives them back. So are "
        "estimates that are unreliable or close to a withheld count."
    ) * bool(study.withholds)


def footnote(study: Study) -> list[str]:
    return [f"Counts under {study.withholds} and unreliable estimates are withheld."] * bool(study.withholds)


def statements(study: Study) -> list[Statement]:
    """So that a finding of no rise or no hotspot is not read as one about the whole map."""
    if not study.withholds:
        return []
    withheld = np.isnan(study.cells("rr_mean"))
    text = (
        f"{rule(study)} Rankings, hotspots and changes speak only of the estimates that are shown; signals were sought "
        "in all the data. Pooling periods or regions makes more estimates reliable."
    )
    counts = wording.counted(int(study.panel.is_suppressed.sum()), "count")
    title = f"Withheld: {counts} and {wording.counted(int(withheld.sum()), 'estimate')}, of {withheld.size:,}"
    return [Statement(title=title, text=text)]


def data_findings(withhold_below: int | None, findings: list[dict[str, str]]) -> list[dict[str, str]]:
    safe = [item for item in findings if not withhold_below or item.get("code") in _SAFE_FINDINGS]
    left_out = [item.get("level") for item in findings if item not in safe]
    message = (
        f"Left out, as they may quote counts: {wording.counted(len(left_out), 'note')} on the data, "
        f"{left_out.count('warning')} of them warnings."
    )
    return safe + [{"level": "info", "message": message}] * bool(left_out)


def marked(study: Study, block: Shown) -> Shown:
    """With what is withheld marked, in place of what was imprecise."""
    if not study.withholds or not isinstance(block, Map | SmallMaps | Heatmap) or block.name == "signals":
        return block
    keys = [key for key in block.legend.keys if key.style != "hatch" and key.colour != scales.NO_VALUE]
    key = _HATCHED if isinstance(block, Map) else _KEY
    changes: dict[str, object] = {"legend": block.legend.model_copy(update={"keys": [*keys, key]})}
    if isinstance(block, Map):
        changes["hatched"] = [at for at, fill in enumerate(block.fills) if fill == scales.NO_VALUE]
        changes["hover"] = [
            _KEY.label if fill == scales.NO_VALUE else text for fill, text in zip(block.fills, block.hover, strict=True)
        ]
    return block.model_copy(update=changes)  # type: ignore[return-value]
