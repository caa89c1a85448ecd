"""What a region and period with no row means."""

import numpy as np

from arealis.arrays import Bools, Floats
from arealis.diagnostics import Diagnostics
from arealis.intake.counts.cells import Cells
from arealis.intake.counts.rows import Rows
from arealis.intake.maps.atlas import Atlas
from arealis.intake.tables.marks import Outcomes, suppression_bounds
from arealis.intake.tables.sources import Source
from arealis.intake.wording import counted, listed
from arealis.intake_spec import IntakeSpec


def fill_absent(
    cells: Cells, absent: Bools, rows: Rows, outcomes: Outcomes, atlas: Atlas, spec: IntakeSpec, findings: Diagnostics
) -> Bools:
    """Write the meaning into `cells`. Returns the single strata that are to be left out of their cell's sums."""
    table, source, omits_zeros = rows.table, Source.of(rows.table), bool(rows.siblings and rows.siblings.omits_zeros)
    meaning = spec.table.absent_rows or ("zero" if spec.table.rows == "cases" or omits_zeros else source.absent_rows)
    published = outcomes.exact[~np.isnan(outcomes.exact)]
    vacant, stated = np.asarray(absent.all(axis=(0, 2))), spec.table.absent_rows or spec.table.rows == "cases"
    vacant = ~rows.siblings.reporting if rows.siblings else vacant
    covered = ~vacant
    if meaning and not spec.map.only_with_data and not omits_zeros:
        covered = covered | (bool(stated) or _asked_for(vacant, atlas.ids, source))
    if (covered & vacant).any() and meaning != "missing" and not spec.table.absent_rows:
        labels = np.array(atlas.labels)[covered & vacant]
        findings.warn(
            "no_rows",
            f"{counted(len(labels), 'region')} of the map with no row at all read as {meaning} throughout: "
            f"{listed(labels, 20)}. If the table does not cover them, set map.only_with_data.",
            "map.only_with_data",
        )
    # A publisher's rule covers only the regions and periods that were asked for.
    absent = absent & covered[:, None] & (bool(stated or omits_zeros) | ~absent.all(axis=(0, 1), keepdims=True))
    if not absent.any():
        return absent
    if meaning is None:
        return _unexplained(cells, absent, published, findings)
    read_as: str = meaning
    if meaning == "zero":
        cells.low[absent] = cells.high[absent] = 0
    elif meaning == "suppressed":
        least, most = suppression_bounds("", f"In {table.source}, an absent row", spec, source, published, findings)
        cells.low[absent], cells.high[absent], cells.suppressed[absent] = least, most, True
        read_as = f"suppressed, {least} to {most}"
    why = (
        "" if stated else ", since the table has no zero" if omits_zeros else f", since {source.name} leaves those out"
    )
    findings.info(
        "absent_rows", f"{counted(absent.sum(), 'cell')} with no row read as {read_as}{why}.", "table.absent_rows"
    )
    return np.zeros_like(absent)


def _asked_for(vacant: Bools, ids: list[str], source: Source) -> Bools:
    """The regions that an export covers: those that its notes name, or else those of the states that it has rows of."""
    states = {key.zfill(5)[:2] for key, empty in zip(ids, vacant, strict=True) if not empty}
    if not all(key.isdecimal() and len(key) in (4, 5) for key in ids):
        return np.full(len(ids), vacant.mean() <= 0.5 and not source.asked_for)
    named = source.asked_for or states
    return np.array([not named.isdisjoint((key.zfill(5), key.zfill(5)[:2])) for key in ids])


def _unexplained(cells: Cells, absent: Bools, published: Floats, findings: Diagnostics) -> Bools:
    has_zeros = bool((published == 0).any())
    whole = absent.all(axis=0)
    if whole.any():
        hint = " The table holds no zero at all, so rows of zeros may have been left out, which overstates risk."
        findings.warn(
            "absent_rows",
            f"{counted(whole.sum(), 'cell')} with no row read as missing."
            + hint * (not has_zeros and not (published % 1 > 0).any())
            + ' If absent rows are zeros, set table.absent_rows to "zero".',
            "table.absent_rows",
        )
    if (partial := absent & ~whole).any():
        cells.low[partial] = cells.high[partial] = 0
        fate = "left out of both count and denominator" if has_zeros else "read as zero, since the table has no zero"
        findings.warn(
            "absent_strata",
            f"{counted(partial.sum(), 'absent row')} of single strata {fate}. To change that, set table.absent_rows.",
            "table.absent_rows",
        )
    return partial & has_zeros
