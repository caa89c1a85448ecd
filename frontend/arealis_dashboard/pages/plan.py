"""The plan of a reading: each decision, its reason, and the way to change or take it back."""

from collections.abc import Callable
from typing import Any

from dash import html

from arealis.intake_spec import IntakeSpec
from arealis_dashboard import widgets
from arealis_dashboard.address import SPEC, Address, edited, spec_query, without
from arealis_dashboard.api import Json
from arealis_dashboard.draft import again_address
from arealis_dashboard.labels import in_words, label_of
from arealis_dashboard.page import Outcome, Page, Visit, action

_TOPICS = {
    "answer": "Your answer",
    "role": "Column",
    "file": "File",
    "join": "Map",
    "merger": "Sums",
    "periods": "Periods",
    "gaps": "Gaps",
}


def _is_of_reading(key: str) -> bool:
    return key.partition(".")[0] in IntakeSpec.model_fields


def reading_edits(address: Address) -> Json:
    return {key: value for key, value in address.edits.items() if _is_of_reading(key)}


def model_query(address: Address) -> dict[str, str]:
    """What the model step was given on the way here, and must have again."""
    kept = {SPEC + key for key in address.edits if not _is_of_reading(key)} | {"question", "also"}
    return dict(address.keeping(*kept).query)


@action
async def remove_answer(visit: Visit, dataset_id: str, key: str) -> Outcome:
    path = f"/datasets/{dataset_id}"
    spec = edited((await visit.api.get(path))["spec"], reading_edits(visit.address))
    await visit.api.call("PATCH", path, {"spec": without(spec, key)})
    return Outcome(Address(path, model_query(visit.address)))


def _words(decision: Json) -> str:
    if decision.get("topic") != "answer":
        return in_words(decision["message"], "data")
    key, value = decision["key"], decision["message"].removeprefix(decision["key"])
    if key.startswith("map.matches."):
        target = f"is matched to {decision['value']}" if decision["value"] else "is left out"
        return f"'{key.removeprefix('map.matches.')}' {target}"
    _, has_part, part = key.partition(".filter." if ".filter." in key else ".marks.")
    return label_of(key) + f" ('{part}')" * bool(has_part) + value


def card(plan: Json, controls: Callable[[Json], list[Any]] = lambda _: [], note: str = "") -> html.Section:
    rows = [
        [
            _TOPICS.get(decision.get("topic"), ""),
            [_words(decision), " ", html.Span(decision.get("reason"), className="quiet")],
            html.Div(controls(decision), className="row actions"),
        ]
        for decision in plan["decisions"]
    ]
    return widgets.card(
        "How the files are read", widgets.table("Plan", ["About", "Decision", "To change"], rows, "plan"), note=note
    )


def editable(address: Address, dataset: Json, plan: Json, fields: dict[str, str]) -> html.Section:
    """`fields` names the group that holds each key's field."""

    def controls(decision: Json) -> list[Any]:
        key, about, found = decision["key"] or "", _words(decision), list[Any]()
        if group := next((title for name, title in fields.items() if f"{name}.".startswith(f"{key}.")), None):
            found.append(widgets.link_button("Change", address.moved({"open": group}), "quiet", about))
        if decision["code"] == "merged" and key:
            apart = address.moved(spec_query({key: False}))
            found.append(widgets.link_button(f"Leave out {key.removeprefix('map.matches.')}", apart, "quiet"))
        if decision["topic"] == "answer" and dataset["mine"]:
            found.append(widgets.button("Remove", remove_answer, "quiet", about, dataset_id=dataset["id"], key=key))
        elif decision["topic"] == "answer" and SPEC + key in address.query:
            found.append(widgets.link_button("Remove", address.moved({SPEC + key: None}), "quiet", about))
        return found

    return card(plan, controls, "Changes are saved as you make them." * dataset["mine"])


async def page(visit: Visit, fit_id: str) -> Page:
    """The plan that a fit used, whatever has become of its data set's since."""
    path = f"/fits/{fit_id}"
    fit, plan = await visit.api.get(path), await visit.api.get(f"{path}/plan")
    again = again_address(fit)
    change = widgets.link_button("Read them in another way", Address(f"/datasets/{fit['dataset']}", again.query))
    note = "As they were read for this fit. Later changes to the data set do not alter it."
    content = [widgets.heading(fit["name"], note, widgets.badges(fit), [change]), card(plan)]
    return Page(
        fit["name"], [html.Div(content, className="stack column")], "Data", {"Model": str(again), "Results": path}
    )
