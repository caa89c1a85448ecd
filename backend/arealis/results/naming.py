"""What is counted, and where, in the words that every title and sentence uses."""

import re

from arealis.intake import vocabulary
from arealis.intake.maps import built_in
from arealis.panel import Panel
from arealis.spec import Spec

_SAYS_NOTHING = re.compile(r"(observed|obs|counts?|values?|outcome|number|total|.)?[\d ]*")
WHOLE_MAP = "the whole map"


def counted(panel: Panel, spec: Spec) -> str:
    """As the analyst says; or else by the one value that the table is filtered to, and by the outcome's name."""
    if spec.report.counted:
        return spec.report.counted
    name = re.sub(r"[_\s]+", " ", panel.outcome_name).strip()[:60]
    if spec.outcome_kind == "measurement":
        return name
    name = (
        "cases" if _SAYS_NOTHING.fullmatch(name.casefold()) else name if name.isupper() else name[:1].lower() + name[1:]
    )
    if vocabulary.DISEASE_NAMES.within(name) and not vocabulary.COUNT.within(name):
        name += " cases"
    kinds = [
        values[0]
        for column, values in spec.table.filter.items()
        if len(values) == 1 and (vocabulary.DISEASE.within(column) or column == spec.columns.disease)
    ]
    rest = re.sub(r"^(?:(?:simulated|confirmed|probable|suspected|reported|notified|new) )+", "", name)
    return name.removesuffix(rest) + " ".join([*(kind.replace("_", " ") for kind in kinds[:1]), rest])


def place(panel: Panel, spec: Spec) -> str:
    if spec.report.place:
        return spec.report.place
    return built_in.area(spec.map.built_in, panel.regions) if spec.map.built_in else WHOLE_MAP
