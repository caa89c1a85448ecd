"""The JSON bodies of the API."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from arealis.intake import BoardIntake, Intake, MendableError, Plan
from arealis.models import Stage
from arealis.results.naming import counted, place
from arealis.results.record import STAGES
from arealis.results.record import Stage as ResultStage
from arealis.service.jobs import UNFINISHED
from arealis.service.records import BoardRecord, DatasetRecord, FitRecord, Status, User, Work
from arealis.spec import Spec

Name = Annotated[str, StringConstraints(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
Id = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{32}$")]
Password = Annotated[str, StringConstraints(max_length=1000)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Answer(BaseModel):
    model_config = ConfigDict(from_attributes=True)


class Problem(Answer):
    code: str
    message: str


class Refusal(Answer):
    error: Problem


class Change(Body):
    name: Name | None = None
    shared: bool | None = None


class _Work(Answer):
    id: str
    name: str
    owner: str
    mine: bool
    shared: bool
    created: datetime
    simulated: bool
    credit: str | None
    spec: dict[str, Any]

    @classmethod
    def _describe(cls, record: Work, me: User, **derived: Any) -> Self:
        stored = {name: getattr(record, name, None) for name in cls.model_fields}
        return cls.model_validate(stored | {"owner": record.owner.name, "mine": record.owner_id == me.id} | derived)


class Dataset(_Work):
    example: str | None
    files: dict[str, list[str]]
    fit_count: int = Field(description="The fits of this data set that you can see.")

    @classmethod
    def of(cls, record: DatasetRecord, me: User, fit_count: int) -> Self:
        return cls._describe(record, me, fit_count=fit_count)


class Finding(Answer):
    level: Literal["info", "warning", "error"]
    code: str
    message: str


class Check(Answer):
    """What was read from a data set's files under a spec."""

    usable: bool
    problem: str | None = Field(None, description="Why it is not usable. Another spec may mend that.")
    columns: dict[str, Any] = Field(description="The column that plays each role.")
    spec: dict[str, Any]
    findings: list[Finding]
    table_columns: list[str]
    preview: list[dict[str, Any]]
    offer: dict[str, Any] = Field(description="What else the files hold and, with a problem, the `key` that mends it.")
    regions: int | None = None
    periods: list[str] = []
    frequency: str | None = None
    covariates: list[str] = []
    holds_counts: bool | None = None
    diseases: list[str] = Field(default=[], description="With several, the data set is ready for a board.")

    @classmethod
    def from_reading(cls, reading: Intake | BoardIntake | MendableError, asked: Spec) -> "Check":
        if isinstance(reading, BoardIntake):  # it cannot be fitted as it stands, but is ready for a board
            whole, question = cls.from_reading(reading.whole, asked), reading.question
            offered = whole.offer | {"key": question.key, "choices": question.choices}
            diseases = [disease.name for disease in reading.diseases]
            return whole.model_copy(
                update={"usable": False, "problem": str(question), "offer": offered, "diseases": diseases}
            )
        offer = {key: value for key, value in reading.describe().items() if key not in ("findings", "spec", "message")}
        spec = (reading.spec if isinstance(reading, Intake) else asked).model_dump(mode="json")
        understood = (reading.spec, reading.findings) if isinstance(reading, Intake) else ()
        offer["plan"] = Plan.of(asked, *understood).describe()
        contents = {key: offer["contents"][key] for key in ("table_columns", "preview")}
        common = {"columns": spec["columns"], "spec": spec, "offer": offer, **contents}
        if isinstance(reading, MendableError):
            finding = Finding(level="error", code=reading.key or "bad_input", message=str(reading))
            return Check(usable=False, problem=str(reading), findings=[finding], **common)
        offer["subject"] = {
            name: guess(reading.panel, reading.spec) for name, guess in (("counted", counted), ("place", place))
        }
        return Check(
            usable=True,
            problem=None,
            findings=[Finding(**asdict(finding)) for finding in reading.findings],
            regions=len(reading.panel.regions),
            periods=list(reading.panel.timeline.labels),
            frequency=reading.panel.timeline.frequency,
            covariates=list(reading.panel.covariates),
            holds_counts=reading.panel.holds_counts,
            **common,
        )


class NewDataset(Check, Dataset):
    """A data set, with what was read from it. `spec` is the one understood, not only the one given."""


class Progress(Answer):
    stage: Literal["queued", "done"] | Stage
    fraction: float
    seconds_left: float | None = None
    min_ess: float | None = None
    max_r_hat: float | None = None
    compiled: float | None = None
    previewed: float | None = None
    ready: list[ResultStage] = Field(default=[], description="The stages of results that can be read already.")


class Fit(_Work):
    dataset: str
    dataset_name: str
    batch: str | None
    status: Status
    progress: Progress
    attempts: int
    started: datetime | None
    finished: datetime | None
    error: str | None
    summary: dict[str, Any] | None
    tables: list[str]
    periods: list[str]
    frequency: str

    @classmethod
    def of(cls, record: FitRecord, me: User) -> Self:
        progress = record.progress or {"stage": "compiling" if record.status == "running" else "queued", "fraction": 0}
        if record.status == "queued":
            progress = {"stage": "queued", "fraction": progress["fraction"]}
        elif record.status == "done":
            progress = progress | {"stage": "done", "fraction": 1, "seconds_left": None, "previewed": None}
        progress = progress | {"ready": STAGES if record.status == "done" else record.ready}
        dataset = record.dataset
        source: dict[str, Any] = {
            "dataset_name": dataset.name,
            "simulated": dataset.simulated,
            "credit": dataset.credit,
        }
        if record.summary and record.spec["report"].get("withhold_below"):  # it can be solved for the study's total
            source["summary"] = record.summary | {"reference_rate": None}
        return cls._describe(record, me, dataset=dataset.id, progress=progress, **source)


class Disease(Answer):
    outcome: str
    status: Status
    error: str | None
    fit: str | None = Field(description="Its own tables that need no sampling are under /fits with this id.")
    spec: dict[str, Any] = Field(description="Submit this with the board's data set to fit the disease in full.")


class Board(_Work):
    dataset: str
    status: Literal["running", "done"]
    diseases: list[Disease]

    @classmethod
    def of(cls, record: BoardRecord, fits: Mapping[str, FitRecord], me: User) -> Self:
        diseases = []
        for name, own in record.diseases.items():
            status, error = (fit.status, fit.error) if (fit := fits.get(name)) else ("failed", own["problem"])
            spec = own["spec"] | {"report": record.spec["report"]}
            diseases.append({"outcome": name, "status": status, "error": error, "fit": own["fit"], "spec": spec})
        status = "running" if any(fit.status in UNFINISHED for fit in fits.values()) else "done"
        source = {name: getattr(record.dataset, name) for name in ("simulated", "credit")}
        return cls._describe(record, me, dataset=record.dataset_id, status=status, diseases=diseases, **source)


class Person(Answer):
    id: str
    name: str
    admin: bool
    created: datetime
