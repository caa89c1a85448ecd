"""What an analysis is called until someone renames it: its outcome, place and years."""

import re

import numpy as np

from arealis import wording
from arealis.panel import Panel
from arealis.results.naming import WHOLE_MAP, counted, place
from arealis.results.rates import is_numbered
from arealis.spec import Spec

_SAYS_NOTHING = re.compile(r"(table|data|export|sheet|book|regions|map|observed|obs|counts?|values?|outcome|.)?[\d ]*")
_SAYS_LITTLE = ("cases", "events", "rate", "number", "total")
_LONGEST = 60


def _outcome(panel: Panel, file_stem: str) -> str:
    column, stem = (re.sub(r"[_\s]+", " ", name).strip()[:_LONGEST] for name in (panel.outcome_name, file_stem))
    telling = [name for name in (column, stem) if not _SAYS_NOTHING.fullmatch(name.casefold())]
    name = min(telling, key=lambda name: name.casefold() in _SAYS_LITTLE, default="")
    return name[:1].upper() + name[1:] or ("Counts" if panel.holds_counts else "Values")


def _place(panel: Panel) -> str:
    """An uploaded map does not say what it is of, but its largest region does."""
    sizes = next((grid for grid in (panel.population, panel.expected) if grid is not None), None)
    largest = 0 if sizes is None else int(np.nansum(sizes, axis=1).argmax())
    if sizes is None or not re.search(r"[^\W\d]{2}", name := panel.names[largest]):
        return wording.counted(len(panel.regions), "region")
    return f"{name[:_LONGEST]} and {wording.counted(len(panel.regions) - 1, 'other region')}"


def years(panel: Panel) -> str:
    """Empty if the periods have no dates."""
    labels = panel.timeline.labels
    if is_numbered(panel.timeline) or not labels[0][:4].isdigit():
        return ""
    return " to ".join(dict.fromkeys([labels[0][:4], re.findall(r"\d{4}", labels[-1])[-1]]))


def subject(panel: Panel, file_stem: str, spec: Spec) -> str:
    """In the analyst's words, where the spec has them."""
    is_named = spec.report.counted or counted(panel, spec) != counted(panel, Spec(family=spec.family))
    what = wording.sentence(counted(panel, spec)) if is_named else _outcome(panel, file_stem)
    return f"{what} in {_place(panel) if (where := place(panel, spec)) == WHOLE_MAP else where}"


def analysis_name(title: str, panel: Panel) -> str:
    return ", ".join(filter(None, [title, years(panel)]))
