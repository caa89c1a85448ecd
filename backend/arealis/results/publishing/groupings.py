"""Which columns may group the regions of a fit that withholds small counts. A spare column can hold the counts."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from arealis.panel import Panel

Groupings = dict[str, dict[str, str]]


def _are_districts(groups: dict[str, str], panel: Panel) -> bool:
    """Whether each group is in one piece on the map, islands aside."""
    labels, (first, second) = np.array([groups.get(region, "") for region in panel.regions]), panel.neighbours.T
    inside = labels[first] == labels[second]
    links = sparse.coo_array((np.ones(inside.sum()), (first[inside], second[inside])), shape=(len(labels),) * 2)
    pieces, counted = connected_components(links, directed=False)[1], np.unique(panel.neighbours)
    counted = counted[labels[counted] != ""]
    return len(set(pieces[counted])) == len(set(labels[counted]))


def publishable(groupings: Groupings, panel: Panel) -> Groupings:
    """Those whose groups are named in words. A name may hold a number, as "District 3" does, if it is a district's."""

    def is_safe(groups: dict[str, str]) -> bool:
        numbered = [label for label in groups.values() if any(map(str.isdigit, label))]
        return not numbered or (all(label[0].isalpha() for label in numbered) and _are_districts(groups, panel))

    return {column: groups for column, groups in groupings.items() if is_safe(groups)}
