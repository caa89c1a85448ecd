"""The one place that decides what is a total, of regions, periods or strata. No total is ever added to its parts."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arealis.arrays import Bools, Floats, Ints
from arealis.diagnostics import Diagnostics
from arealis.intake import groups, vocabulary
from arealis.intake.tables.table import Levels, Table, combined
from arealis.intake.times.periods import Period
from arealis.intake.wording import counted

_WORD = r"(?:sub[ -]?)?(?:total|totals|totale|totales|totaux|totais|totali|insgesamt|gesamt|summe|zusammen)"
_TOTAL = re.compile(
    rf"(.* )?{_WORD}( .*)?|(all|both|todos|todas|tous|toutes|tutti|tutte|alle|ambos|ensemble|overall)( .*)?"
    r"|tot|sum|citywide|countywide|statewide|nationwide|national|persons|people|gesamtergebnis|zwischensumme"
)
_TOTAL_OF = re.compile(rf"(?i)(.*?\w\.?)[\s,:(-]+(?:{_WORD}|all|overall)\)?|{_WORD}[\s,:-]+(?:(?:for|of|de) )?(\w.*)")
UNION = re.compile(r"(?i)(EU|EA|EEA|EFTA|OECD)([ _-]?\d.*)?|(european union|euro area|world)\b.*")
_EVERYONE = ("t", "_t", "tt", "mf", "btsx")


def is_total(text: str) -> bool:
    """By its wording."""
    found = vocabulary.words(text)
    return bool(_TOTAL.fullmatch(" ".join(found))) and "other" not in found


def means_everyone(label: str) -> bool:
    """A stratum's label that is a total by its wording or by a publisher's code."""
    return is_total(label) or label.lower() in _EVERYONE


def is_total_column(name: str) -> bool:
    return is_total(name) and not vocabulary.POPULATION.within(name)


def place_totalled(text: str) -> str:
    """`Ashby County` for `Ashby County total`, and nothing for a text that is no such total."""
    found = _TOTAL_OF.fullmatch(text)
    return found[1] or found[2] if found else ""


def without_marked_totals(table: Table) -> Table:
    """CDC WONDER marks its totals under Notes and leaves their other labels blank."""
    if "Notes" not in table.columns:
        return table
    return table.without((table.cells["Notes"] == "Total").to_numpy(), "total", "Total")


def covering_periods(periods: list[Period]) -> list[Period]:
    """Those of the sorted periods that hold several shorter ones."""
    starts = [period.start for period in periods]

    def parts(outer: Period) -> int:
        inside = periods[bisect_left(starts, outer.start) : bisect_left(starts, outer.end)]
        return sum(inner.years < 0.75 * outer.years and (inner.end - outer.end).days < 7 for inner in inside)

    return [period for period in periods if parts(period) > 1]


def totals_of_regions(ids: Levels, regions: Ints, values: Floats) -> Bools:
    """For each id that is not on the map, whether its numbers are also in rows that are.

    So are those of a sum of the rows beside it, of an area whose code starts theirs or continues one, and of a nation.
    """
    codes, texts = ids
    values = np.nan_to_num(values)
    sums = np.bincount(codes, values, len(texts)).astype(float)
    matched = np.bincount(codes, regions >= 0, len(texts)) > 0
    found = ~matched & (_sum_rows_beside_them(codes, regions, values) | _nested_codes(texts.tolist(), matched, sums))
    worded = np.array([not joined and is_total(text) for text, joined in zip(texts.tolist(), matched, strict=True)])
    others = sums[~found & ~worded].sum() - sums
    return found | (~matched & (sums >= 100) & (np.abs(sums - others) <= 0.002 * sums) & (matched.sum() > 2))


def _sum_rows_beside_them(codes: Ints, regions: Ints, values: Floats) -> Bools:
    levels = int(codes.max()) + 1
    strays = np.flatnonzero(regions < 0)
    edges = np.concatenate([[-1], strays, [len(codes)]])
    running = np.concatenate([[0], np.cumsum(values)])
    changes = np.concatenate([[0], np.cumsum(np.diff(regions) != 0), [0]])
    several = (np.diff(edges) > 2) & (changes[edges[1:] - 1] > changes[edges[:-1] + 1])  # of more than one region
    runs = np.where(several, running[edges[1:]] - running[edges[:-1] + 1], np.nan)
    telling = values[strays] >= 10
    agrees = telling & (np.isclose(values[strays], runs[:-1]) | np.isclose(values[strays], runs[1:]))
    return np.bincount(codes[strays], agrees, levels) > 0.9 * np.bincount(codes[strays], telling, levels)


def _nested_codes(texts: list[str], matched: Bools, sums: Floats) -> Bools:
    """As FR and FR101 are beside FR10, or 39000 beside 39001."""
    own = {
        texts[at]: sums[at] for at in np.flatnonzero(matched) if re.fullmatch(r"[A-Z]{0,3}\d\w*|[A-Z]{2,4}", texts[at])
    }
    below: dict[str, float] = {}
    for code, total in own.items():
        starts = [code[:length] for length in range(2, len(code) - 2 * code.isdecimal())]
        for parent in {*starts, *[code[:-3] + "000"] * (len(code) > 3)}:
            below[parent] = below.get(parent, 0) + total

    def is_nested(code: str, total: float) -> bool:
        parents = [code[:length] for length in range(2, len(code)) if code[:length] in own and code[:2].isalpha()]
        is_part = code.isupper() and len(code) < 7 and any(total <= own[parent] for parent in parents)
        return is_part or total >= 0.9 * below.get(code, np.inf)

    return np.array([not matched[at] and is_nested(text, sums[at]) for at, text in enumerate(texts)])


@dataclass(frozen=True, eq=False)
class StratumTotals:
    twice: list[tuple[Bools, str]]  # rows to leave out, with what to call them
    dividing: list[str]  # the strata that still divide the others


def totals_of_strata(
    table: Table, cells: Ints, strata: list[str], values: Floats, findings: Diagnostics
) -> StratumTotals:
    """The parts are used where they add up to their totals; otherwise the totals are. `values` are NaN if not known."""
    keep = np.ones(len(table), dtype=bool)
    twice, dividing = [], list(strata)
    for column in strata:
        codes, texts = table.levels(column)
        within = combined(cells, *(table.levels(other).codes for other in dividing if other != column))
        present = np.unique(codes[keep]).tolist()
        totals = _total_levels(table, column, present, keep, within, values) if len(present) > 1 else []
        if not totals:
            dividing = dividing if len(present) > 1 else [other for other in dividing if other != column]
            continue
        total, parts = keep & (codes == totals[0]), keep & ~np.isin(codes, totals)
        own, rest = (_sums(within, rows, values) for rows in (total, parts))
        name, given = f"'{column}' is '{texts.iloc[totals[0]]}'", _has(within, total)
        unknown = _has(within, total & np.isnan(values))
        # A blank total says nothing, unless the parts are blank too.
        stands = given & ~(unknown & ~np.isnan(rest))
        if (np.isclose(own, rest) | (unknown & _has(within, parts)))[stands].all():
            gone = keep & ~parts
            twice.append((gone, name))
            findings.info("totals", f"Rows whose {name} total the others and were left out.")
        else:
            gone = keep & ~np.where(stands[within], total, parts)
            twice.append((gone, f"parts of rows whose {name}"))
            dividing.remove(column)
            summed = (_has(within, parts) & ~stands).sum()
            findings.warn(
                "totals_used",
                f"Only rows whose {name} were used, since the others do not all add up to them"
                + f"; in {counted(summed, 'place')} with no total, the others were added up" * bool(summed)
                + f". Nothing is standardised by '{column}'; to have that, keep its other values with table.filter.",
                "table.filter",
            )
        keep &= ~gone
    return StratumTotals(twice, dividing)


def _has(within: Ints, rows: Bools) -> Bools:
    return np.bincount(within[rows], minlength=int(within.max()) + 1) > 0


def _sums(within: Ints, rows: Bools, values: Floats) -> Floats:
    """NaN for a group with no row, or with one that is not known."""
    return np.where(_has(within, rows), np.bincount(within[rows], values[rows], int(within.max()) + 1), np.nan)


def _total_levels(
    table: Table, column: str, present: list[int], keep: Bools, within: Ints, values: Floats
) -> list[int]:
    """The column's values that are totals, the largest first."""
    codes, texts = table.levels(column)
    labels = {level: texts.iloc[level] for level in present}
    published = np.nan_to_num(values)
    sizes = np.bincount(codes[keep], published[keep], len(texts))
    totals = [level for level, label in labels.items() if means_everyone(label)]
    sexes = {groups.sex_of(label) for label in labels.values()}
    if {"male", "female"} <= sexes:
        totals += [level for level, label in labels.items() if label.lower() in ("b", "p", "a", "person")]
    spans = {level: span for level, label in labels.items() if (span := groups.find_ages(label))}
    totals += [level for level, (span, _) in spans.items() if _spans_all(span, [other for other, _ in spans.values()])]
    rest = [level for level in present if level not in totals]
    largest = max(rest, key=sizes.__getitem__, default=-1)
    if len(rest) > 2 and largest not in spans and not groups.sex_of(labels[largest]):
        own, others = (
            _sums(within, keep & np.isin(codes, levels), published) for levels in ([largest], list({*rest} - {largest}))
        )
        known = ~np.isnan(_sums(within, keep & (codes == largest), values) + others) & (own + others > 0)
        # Beside men and women, or coded 0, whatever is never below them both can only be everyone.
        third_sex = vocabulary.SEX.within(column) and ({"male", "female"} <= sexes or labels[largest] == "0")
        above = known.sum() >= 6 and (own >= others)[known].all() and not vocabulary.is_unknown(labels[largest])
        if _is_sum(own[known], others[known]) or (third_sex and above and labels[largest].upper() not in ("U", "")):
            totals.append(largest)
    return sorted(totals, key=lambda level: -sizes[level])


def _spans_all(span: tuple[int, int], spans: Sequence[tuple[int, int]]) -> bool:
    """An open last group lies within `0-99`."""
    return len(spans) > 2 and all(span[0] <= first and (last <= span[1] or span[1] >= 99) for first, last in spans)


def _is_sum(own: Floats, others: Floats) -> bool:
    """Mostly equal to the others' sum, or never below it and little above, as when some cases are in no group."""
    if len(own) < 2 or own.sum() < 10:
        return False
    equal = np.isclose(own, others)
    if equal.all() or (equal.sum() >= 3 and own[equal].sum() > 0.6 * own.sum() and (own >= others).mean() > 0.9):
        return True
    close = np.abs(own - others) <= 0.005 * own  # rounded, or perturbed to hide small counts
    return bool(len(own) >= 6 and ((own >= others) | close).all() and own.sum() <= 1.15 * others.sum())
