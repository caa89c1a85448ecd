"""What the data look like before any fit: the join and neighbours, the gaps, and raw rates."""

import numpy as np

from arealis import wording
from arealis.intake import Intake
from arealis.views import parts, scales
from arealis.views.document import Heatmap, Key, Legend, Map, View
from arealis.views.subject import Subject

_LINK, _ADDED_LINK = "#5d7fa3", scales.BLUE_RED[8]


def neighbour_map(intake: Intake) -> Map:
    panel = intake.panel
    position = {region: index for index, region in enumerate(panel.regions)}
    counts = np.bincount(panel.neighbours.ravel(), minlength=len(position))
    keys = [
        Key(label="Has data", colour="#e3edf6"),
        Key(label="No rows in the table", colour=scales.NO_VALUE),
        Key(label="Island", colour=scales.TEAL_ORANGE[6]),
        Key(label="Cut off from the main part", colour=scales.TEAL_ORANGE[5]),
    ]
    classes = np.zeros(len(position), dtype=int)
    cut_off = [region for part in intake.parts[1:] for region in part]
    for kind, regions in ((3, cut_off), (2, intake.islands), (1, intake.without_data)):
        classes[[position[region] for region in regions]] = kind
    added = [(position[one], position[other]) for one, other in intake.links]
    line_keys = [Key(label="Neighbours", colour=_LINK, style="line")]
    line_keys += [Key(label="Added link", colour=_ADDED_LINK, style="line")] * bool(added)
    return Map(
        name="neighbours",
        title="Regions and their neighbours",
        subtitle=f"{wording.counted(len(position), 'region')}, {wording.counted(len(panel.neighbours), 'link')}",
        legend=Legend(keys=[keys[kind] for kind in np.unique(classes)] + line_keys),
        fills=[keys[kind].colour for kind in classes],
        hover=[
            f"Id {region}\n{wording.counted(int(count), 'neighbour')}\n{keys[kind].label}"
            for region, count, kind in zip(panel.regions, counts, classes, strict=True)
        ],
        lines={_LINK: panel.neighbours.tolist(), _ADDED_LINK: added},
    )


def status_grid(subject: Subject) -> Heatmap:
    panel = subject.panel
    kinds = {"Non-zero": "#8dbbdb", "Zero": "#eef2f6", "Suppressed": scales.TEAL_ORANGE[7], "Missing": "#4b5563"}
    kinds |= {"Imputed": scales.TEAL_ORANGE[5]} if subject.is_imputed.any() else {}
    classes = np.select(
        [panel.is_suppressed, ~panel.is_observed, subject.is_imputed, panel.observed == 0], [2, 3, 4, 1]
    )
    rows = parts.rows_to_show((classes > 1).sum(axis=1) + (classes == 1).mean(axis=1) / 2, len(subject.periods))
    rows.sort(key=lambda region: subject.names[region].casefold())
    counts = np.bincount(classes.ravel(), minlength=len(kinds))
    keys = [Key(label=f"{kind}: {count:,}", colour=kinds[kind]) for kind, count in zip(kinds, counts, strict=True)]
    return Heatmap(
        name="cells",
        title="Zero, missing and suppressed cells",
        subtitle="" if len(rows) == len(classes) else f"The {len(rows)} regions with the most gaps; totals are for all",
        legend=Legend(keys=keys),
        rows=[subject.names[region] for region in rows],
        columns=subject.periods,
        column_ticks=wording.period_ticks(panel.timeline, 12),
        fills=np.array(list(kinds.values()))[classes[rows]].tolist(),
        hover=np.array(list(kinds))[classes[rows]].tolist(),
    )


def raw_rate_map(subject: Subject, period_label: str | None) -> Map:
    panel, period = subject.panel, subject.period_index(period_label)
    values = panel.observed
    if panel.expected is not None and panel.holds_counts:
        values = values / np.where(panel.expected > 0, panel.expected, np.nan)
        scale, unit = scales.ratio_scale(values), "Observed over expected"
    else:
        scale, unit = scales.amount_scale(values), panel.outcome_name
    counts_only = panel.holds_counts and panel.expected is None
    return Map(
        name="raw",
        title=f"Raw {'counts' if counts_only else 'rates'}, before any model",
        subtitle=subject.periods[period],
        legend=scale.legend(unit, Key(label="Missing or suppressed", colour=scales.NO_VALUE)),
        fills=scale.fills(values[:, period]).tolist(),
        hover=[
            seen if np.isnan(value) else f"{unit} {wording.number(value)}\n{seen}"
            for value, seen in zip(values[:, period].tolist(), subject.observations(period), strict=True)
        ],
    )


def data_view(intake: Intake) -> View:
    return View(main=[neighbour_map(intake)], below=[status_grid(Subject(intake.panel))])


def raw_view(intake: Intake, period: str | None) -> View:
    subject = Subject(intake.panel)
    return View(main=[raw_rate_map(subject, period)], slider=subject.slider(subject.period_index(period)))
