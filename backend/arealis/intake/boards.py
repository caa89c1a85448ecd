"""A table of several diseases, read once into a panel for each; and next week's table, as their continuation."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy

from arealis.arrays import Floats
from arealis.diagnostics import Diagnostic
from arealis.errors import InputError
from arealis.intake import newer, vocabulary
from arealis.intake.assembling import Dated
from arealis.intake.counts.tabulation import OtherFiles
from arealis.intake.diseases import COMMON, Diseases, one_disease
from arealis.intake.ledger import Ledger
from arealis.intake.questions import MendableError
from arealis.intake.reading import read_frames_with, read_with
from arealis.intake.result import Intake
from arealis.intake.tables.totals import means_everyone
from arealis.intake.wording import counted, listed
from arealis.panel import Panel
from arealis.spec import Spec

Earlier = Mapping[str, bytes]
"""By disease, the packed panel that a newer table continues."""

_OF_ONE_DISEASE = ("summary", "ledger", "events_lost", "expected", "absent_rows")  # these quote its own numbers


@dataclass(frozen=True)
class Disease:
    """Its panel is packed, so that sixty take little room. One that could not be read has the `problem` instead."""

    name: str
    spec: Spec
    packed: bytes = b""
    problem: str = ""


@dataclass(frozen=True, eq=False)
class BoardIntake:
    diseases: list[Disease]
    whole: Intake  # what they share: the map, the periods of the longest, all findings and the ledger
    question: MendableError  # for whoever wanted only one


def read_any(
    table: Path | None, regions: Sequence[Path], spec: Spec, earlier: Earlier | None = None, **others: Any
) -> Intake | BoardIntake:
    """As `read_files`, but a table of several diseases gives them all."""
    if not earlier:
        return read_with(_one_or_all, table, regions, spec, **others)
    known = {region for packed in earlier.values() for region in Panel.load(packed).regions}
    others["including"] = sorted(known)
    try:
        finish = partial(_continued, earlier=earlier, asked=spec)
        return read_with(finish, table, regions, newer.on_its_own(spec), **others)
    except InputError as fault:
        raise InputError(f"{table and table.name} does not match this board, which is unchanged. {fault}") from None


def board_of_frames(table: pd.DataFrame, regions: gpd.GeoDataFrame | None, spec: Spec) -> BoardIntake:
    return as_board(read_frames_with(_one_or_all, table, regions, spec))


def as_board(read: Intake | BoardIntake) -> BoardIntake:
    """One disease makes a board of one row."""
    if isinstance(read, BoardIntake):
        return read
    name = next(iter(read.spec.table.filter.get(read.spec.columns.disease or "", ())), read.panel.outcome_name)
    return BoardIntake([Disease(name, read.spec, read.panel.packed())], read, MendableError(""))


def _one_or_all(dated: Dated, files: OtherFiles) -> Intake | BoardIntake:
    diseases = Diseases.of(dated, files)
    if not (diseases.column or diseases.columns) or len(names := diseases.chosen()) == 1:
        return one_disease(dated, files)
    board = _Board(diseases, dated.spec)
    for name in names:
        board.add(name, partial(_even_with_no_case, diseases, name))
    return board.finished()


def _even_with_no_case(diseases: Diseases, name: str, is_known: bool = False) -> Intake:
    """With no event there is no rate to make expected counts from, but the zeros are news."""
    try:
        return diseases.read(name, is_known)
    except MendableError as question:
        if question.key != "columns.outcome":
            raise
    spec, files = diseases.dated.spec, replace(diseases.files, populations=None)
    bare = spec.model_copy(update={"columns": spec.columns.model_copy(update={"population": ""})})
    intake = replace(diseases, dated=replace(diseases.dated, spec=bare), files=files).read(name, is_known)
    return replace(intake, spec=diseases.spec_of(name)) if is_known else intake


def _continued(dated: Dated, files: OtherFiles, earlier: Earlier, asked: Spec) -> Intake | BoardIntake:
    reporting: set[str] = set()
    for panel in map(Panel.load, earlier.values()):
        reporting |= set(np.array(panel.regions)[panel.is_observed.any(axis=1)].tolist())
    diseases, unchanged = replace(Diseases.of(dated, files), reporting_before=sorted(reporting)), []
    if not (diseases.column or diseases.columns):  # a board of one
        return newer.continued(Panel.load(next(iter(earlier.values()))), one_disease(dated, files), asked)

    def read(name: str) -> Intake:
        if name not in earlier:
            return _even_with_no_case(diseases, name)
        before = Panel.load(earlier[name])
        new = _even_with_no_case(diseases, name, True) if diseases.has_rows(name) else _absent(diseases, name, before)
        spec = asked.model_copy(update={"table": asked.table.model_copy(update={"filter": new.spec.table.filter})})
        try:
            return newer.continued(before, new, spec)
        except newer.NothingNewError:
            unchanged.append(name)
            return replace(new, panel=replace(before, parts=None), spec=new.spec.model_copy(update={"map": asked.map}))

    if len(names := diseases.chosen(list(earlier))) == 1:
        return read(names[0])
    board = _Board(diseases, asked, earlier)
    for name in names:
        board.add(name, partial(read, name))
    if len(unchanged) + len(board.faults) == len(names):
        raise next(iter(board.faults), InputError("It adds no period and revises no value."))
    return board.finished()


def _absent(diseases: Diseases, name: str, before: Panel) -> Intake:
    """A rare disease has no row in a week with no case. A common one was not reported."""
    if np.nansum(before.observed[:, -4:]) >= 4 * COMMON or not diseases.absent_is_zero:
        raise InputError("The new file has no row of it.")
    other = _even_with_no_case(diseases, next(iter(diseases.spellings)), True)
    is_new = np.array(other.panel.timeline.starts) > before.timeline.starts[-1]
    zeros = np.where(other.panel.is_observed & is_new, 0, np.nan)
    if not is_new.any():
        zeros[pd.Index(other.panel.regions).get_indexer(before.regions), -1] = before.observed[:, -1]
    blank: dict[str, Any] = dict.fromkeys(("expected", "suppressed_low", "suppressed_high", "triangle", "ages"))
    panel = replace(other.panel, observed=zeros, covariates={}, **blank)
    spec = other.spec.model_copy(update={"table": diseases.spec_of(name).table})
    return replace(other, panel=panel, spec=spec, findings=[], ledger=Ledger())


class _Board:
    """Gathers the diseases one at a time. One that cannot be read costs no other."""

    def __init__(self, diseases: Diseases, asked: Spec, earlier: Earlier | None = None) -> None:
        self._diseases, self._asked, self._earlier = diseases, asked, earlier or {}
        self._read: dict[str, Disease] = {}
        self._counts: dict[str, pd.DataFrame] = {}
        self._said: dict[Diagnostic, list[str]] = defaultdict(list)
        self._ledgers: list[Ledger] = []
        self._longest: Intake | None = None
        self.faults: list[InputError] = []

    def add(self, name: str, read: "partial[Intake]") -> None:
        try:
            intake = read()
        except InputError as fault:
            self.faults.append(fault)
            kept = self._earlier.get(name, b"")
            self._read[name] = Disease(name, self._diseases.spec_of(name), kept, "" if kept else str(fault))
            outcome = "It stands as it was." if kept else "It could not be read."
            self._said[Diagnostic("warning", "disease_unread", f"{outcome} {fault}")].append(name)
            return
        panel = intake.panel
        self._read[name] = Disease(name, intake.spec, panel.packed())
        self._counts[name] = pd.DataFrame(panel.observed.astype(np.float32), panel.regions, panel.timeline.labels)
        self._ledgers.append(intake.ledger)
        if self._longest is None or _reach(panel) > _reach(self._longest.panel):
            self._longest = intake
        for finding in intake.findings:
            if finding.code == "absent_rows":
                self._said[
                    replace(finding, message=f"Cells{finding.message.partition(' cell')[2].removeprefix('s')}")
                ].append(name)
            elif finding.code not in _OF_ONE_DISEASE:
                self._said[finding].append(name)

    def finished(self) -> BoardIntake:
        if (longest := self._longest) is None:
            raise self.faults[0]
        for name, parts in _parts_of_totals(self._counts).items():
            packed = replace(Panel.load(self._read[name].packed), parts=parts).packed()
            self._read[name] = replace(self._read[name], packed=packed)
        diseases, names, labels = self._diseases, list(self._read), longest.panel.timeline.labels
        where = f"in column '{diseases.column}'" if diseases.column else "with a column each"
        summary = (
            f"{counted(len(names), 'disease')} {where}, in {counted(len(longest.panel.regions), 'region')} from "
            f"{labels[0]} to {labels[-1]}: {listed(names, 12)}."
        )
        findings = [
            finding
            if len(own) >= len(self._counts) > 1 or (finding.code == "absent_rows" and len(own) > 3)
            else replace(finding, message=f"{listed(own, 4)}: {finding.message}")
            for finding, own in self._said.items()
        ]
        entries = [entry for ledger in self._ledgers for entry in ledger.entries]
        ledger = Ledger.of(sum(own.in_file for own in self._ledgers), entries, longest.ledger.unit)
        understood = longest.spec.columns.model_dump(include={"region", "period", "reported"})
        columns = self._asked.columns.model_copy(
            update=understood | {"disease": diseases.column, "outcomes": diseases.columns or None}
        )
        spec = self._asked.model_copy(update={"columns": columns, "map": longest.spec.map})
        findings = [Diagnostic("info", "diseases", summary), *findings, *ledger.findings()]
        whole = replace(longest, findings=findings, ledger=ledger, spec=spec)
        question = diseases.question(names)
        question.contents = whole.contents
        return BoardIntake(list(self._read.values()), whole, question)


def _reach(panel: Panel) -> tuple[Any, int]:
    return panel.timeline.starts[-1], len(panel.timeline)


def _parts_of_totals(counts: dict[str, pd.DataFrame]) -> dict[str, Floats]:
    """For each disease that includes others, by its name or by being their sum: (K, regions, periods) of theirs."""
    found, totals = {}, pd.DataFrame({name: grid.sum(min_count=1) for name, grid in counts.items()})
    for name, grid in counts.items():
        within = [other for other in counts if other != name and (totals[other] > totals[name]).mean() <= 0.02]
        aligned = {other: counts[other].reindex_like(grid).to_numpy() for other in within}
        aligned = {
            other: own for other, own in aligned.items() if np.nansum(own) and (own > grid.to_numpy()).mean() <= 0.02
        }
        own_words = set(vocabulary.words(name))
        if not (means_everyone(name) or own_words & {"all", "total", "any"}):
            named = {other for other in aligned if own_words <= set(vocabulary.words(other))}
            aligned = {other: aligned[other] for other in named | _summing_to(grid.to_numpy(), aligned)}
        if aligned:
            found[name] = np.array([aligned[other] for other in sorted(aligned)], dtype=float)
    return found


def _summing_to(total: Floats, others: dict[str, Floats]) -> set[str]:
    if not others:
        return set()
    wanted, *margins = (
        np.append(np.nansum(grid, axis=0), np.nansum(grid, axis=1)) for grid in (total, *others.values())
    )
    shares, misfit = scipy.optimize.nnls(np.array(margins, dtype=float).T, wanted.astype(float))
    is_sum = misfit <= 0.01 * np.linalg.norm(wanted) and np.allclose(shares, np.round(shares).clip(0, 1), atol=0.05)
    return {name for name, share in zip(others, shares, strict=True) if is_sum and share > 0.5}
