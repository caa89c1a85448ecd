"""From rows that each have a region and a period to a panel, with its map and findings."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from arealis.arrays import Bools
from arealis.diagnostics import Diagnostics
from arealis.intake import panel_checks
from arealis.intake.counts.rows import Rows
from arealis.intake.counts.tabulation import Grids, OtherFiles, tabulate
from arealis.intake.dating.timing import timeline_of
from arealis.intake.incomplete import SAYS_PARTIAL, with_completeness
from arealis.intake.joining.groupings import Groupings, groupings_in
from arealis.intake.joining.join import Unmatched
from arealis.intake.maps.atlas import Atlas
from arealis.intake.maps.graph import Network, connect
from arealis.intake.questions import Contents
from arealis.intake.result import Intake
from arealis.panel import Panel
from arealis.spec import Spec


@dataclass(frozen=True, eq=False)
class Dated:
    """A table that has been joined to its map and put in time, with all that was found on the way."""

    rows: Rows
    atlas: Atlas
    unmatched: list[Unmatched]
    spec: Spec
    contents: Contents
    findings: Diagnostics
    _networks: dict[bytes, tuple[Network, Diagnostics]] = field(default_factory=dict)

    @cached_property
    def table_ids(self) -> dict[str, str]:
        return _table_ids(self.rows, self.atlas)

    def network(self, kept: Bools, files: OtherFiles, findings: Diagnostics) -> Network:
        """Worked out once for all the table's diseases."""
        if (key := kept.tobytes()) not in self._networks:
            order, said = pd.unique(self.rows.regions), Diagnostics()
            self._networks[key] = connect(self.atlas, kept, order, files.neighbours, self.spec.neighbours, said), said
        findings.add(self._networks[key][1])
        return self._networks[key][0]


def assembled(dated: Dated, rows: Rows, spec: Spec, files: OtherFiles) -> Intake:
    """Of all the rows, or those of one disease."""
    atlas, contents, findings = dated.atlas, dated.contents, Diagnostics(dated.findings)
    grids = tabulate(rows, atlas, spec, files, contents, findings)
    has_rows = rows.siblings.reporting if rows.siblings else np.bincount(rows.regions, minlength=len(atlas.ids)) > 0
    kept = has_rows | (not spec.map.only_with_data)
    network = dated.network(kept, files, findings)
    panel = replace(_panel(grids, atlas, kept, network), table_ids=dated.table_ids)
    as_of = grids.reports.as_of if grids.reports else spec.table.as_of or files.handed_over
    if grids.reports:
        panel = replace(panel, triangle=grids.reports.triangle(grids.cells.periods, grids.cells.low[0])[kept])
    labelled = _called_partial(rows)
    panel = with_completeness(panel, spec.table, as_of, labelled, bool(grids.reports), findings)
    if any(finding.code == "not_ended" for finding in findings):  # or a later reading would take it as complete
        spec = spec.model_copy(update={"table": spec.table.model_copy(update={"as_of": as_of})})
    vacant = ~has_rows & (np.isnan(grids.cells.low[0]).all(axis=1) | ~kept)
    panel_checks.check_vacant(np.array(atlas.labels)[vacant].tolist(), spec.map.only_with_data, findings)
    panel_checks.check_series(panel, np.array(atlas.labels)[kept].tolist(), findings)
    panel_checks.check_denominators(panel, np.array(atlas.labels)[kept].tolist(), findings)
    understood = spec.map.model_copy(update={"id": atlas.id_column, "name": atlas.name_column or ""})
    shapes = list(atlas.shapes[kept])
    ids = np.array(panel.regions, dtype=object)
    return Intake(
        panel=panel,
        findings=[*panel_checks.summary(panel, grids.columns), *findings, *grids.ledger.findings()],
        spec=spec.model_copy(update={"columns": grids.columns, "map": understood}),
        shapes=gpd.GeoDataFrame({"region": panel.regions, "name": panel.names}, geometry=shapes, crs="EPSG:4326"),
        contents=contents,
        unmatched=dated.unmatched,
        without_data=[atlas.ids[at] for at in np.flatnonzero(vacant & kept)],
        parts=[ids[part].tolist() for part in network.parts],
        links=[(ids[a], ids[b]) for a, b in network.links],
        ledger=grids.ledger,
        as_of=as_of,
        called_partial=labelled,
        groupings=_groupings(rows, atlas, kept, panel, spec.model_copy(update={"columns": grids.columns})),
    )


def _called_partial(rows: Rows) -> int:
    """How many of the last periods have a label that says so."""
    is_said = np.zeros(len(rows.periods), dtype=bool)
    for column in rows.timing.candidates:
        codes, texts = rows.table.levels(column)
        is_said[rows.times[np.array([bool(SAYS_PARTIAL.search(text)) for text in texts])[codes]]] = True
    return int(np.cumprod(is_said[::-1]).sum())


def _groupings(rows: Rows, atlas: Atlas, kept: Bools, panel: Panel, understood: Spec) -> Groupings:
    place = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)  # the last is that of a row with no region
    used = understood.named_columns - set(understood.table.filter)
    of_map = groupings_in(atlas.attributes, place[atlas.region_of_row], panel, used)
    return of_map | groupings_in(rows.table, place[rows.regions], panel, used)


def _table_ids(rows: Rows, atlas: Atlas) -> dict[str, str]:
    """Empty unless the table's own ids tell the regions apart. A region of several ids keeps the map's."""
    texts = rows.table.cells[rows.region_column]
    regions, first = np.unique(rows.regions, return_index=True)
    merged = set(rows.regions[rows.pieces != rows.pieces[first][np.searchsorted(regions, rows.regions)]].tolist())
    ids = {
        atlas.ids[region]: text if text and region not in merged else atlas.ids[region]
        for region, text in zip(regions.tolist(), texts.iloc[first], strict=True)
    }
    return {own: text for own, text in ids.items() if own != text} if len(set(ids.values())) == len(ids) else {}


def _panel(grids: Grids, atlas: Atlas, kept: Bools, network: Network) -> Panel:
    cells = grids.cells
    low, high, suppressed = cells.low[0, kept], cells.high[0, kept], cells.suppressed[0, kept]
    return Panel(
        regions=tuple(key for key, keep in zip(atlas.ids, kept, strict=True) if keep),
        names=tuple(name for name, keep in zip(atlas.names, kept, strict=True) if keep),
        timeline=timeline_of(cells.periods),
        observed=np.where(suppressed, np.nan, low),
        neighbours=network.pairs,
        centroids=network.centroids,
        expected=None if cells.expected is None else cells.expected[0, kept],
        population=None if cells.population is None else cells.population[0, kept],
        suppressed_low=np.where(suppressed, low, np.nan) if suppressed.any() else None,
        suppressed_high=np.where(suppressed, high, np.nan) if suppressed.any() else None,
        covariates={name: grid[kept] for name, grid in cells.covariates.items()},
        outcome_name=grids.outcome_name,
        imputed=None if grids.imputed is None else grids.imputed[kept],
        ages=grids.by_age.of_regions(kept) if grids.by_age else None,
    )
