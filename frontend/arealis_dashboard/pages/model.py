"""The model step: a question, the model recommended for it, and every way to change that."""

import json
from dataclasses import dataclass
from typing import Any

from dash import html

from arealis.spec import Priors, Spec, parse_spec
from arealis_dashboard import fields, widgets
from arealis_dashboard.address import SPEC, Address, value_at
from arealis_dashboard.api import Json, RefusedError
from arealis_dashboard.blocks import Renderer
from arealis_dashboard.draft import USUAL_TAIL, drafted
from arealis_dashboard.page import Outcome, Page, Visit, action
from arealis_dashboard.pages.data import reading_keys

_QUESTIONS = {
    "risk": "Where is risk high and changing?",
    "exposure": "Does an exposure matter more in some places?",
    "spread": "Does it spread between neighbours?",
}
_OPTIONS = {
    "spatial_scales": ("Neighbours vary by similar amounts", "Helps with a short series"),
    "non_negative": ("Influence is never negative", ""),
}
_STANDARDS = {"us2000": "US 2000", "esp2013": "European 2013", "who": "WHO world"}
_NO_COVARIATES = "The table has no other numeric columns. To add some, upload it again with them."
_NEW_QUESTION = dict.fromkeys([SPEC + "model", SPEC + "extras", SPEC + "varying", "also"])


@dataclass(frozen=True)
class _Draft:
    dataset: Json
    keys: Json
    recommended: str | None  # the model's name
    reason: str  # for it, or why there is none


async def _draft(visit: Visit, dataset_id: str) -> _Draft:
    path, edits = f"/datasets/{dataset_id}", visit.address.edits
    dataset = await visit.api.get(path)
    keys = drafted(dataset["spec"], edits)
    asked = {key: value for key, value in keys.items() if key not in ("model", "extras")}
    request = {"spec": asked, "question": visit.address.query.get("question", "risk")}
    try:
        advice = await visit.api.call("POST", f"{path}/recommendation", request)
    except RefusedError as refusal:
        return _Draft(dataset, keys, None, str(refusal))
    advised = {key: advice["spec"][key] for key in ("model", "recommended", "extras")}
    return _Draft(dataset, drafted(dataset["spec"] | advised, edits), advised["model"], advice["reason"])


def _also(address: Address) -> list[str]:
    return [name for name in address.query.get("also", "").split(",") if name]


@action
async def start_fit(visit: Visit, dataset_id: str) -> Outcome:
    draft = await _draft(visit, dataset_id)
    request = {"dataset": dataset_id, "spec": draft.keys}
    if visit.address.query.get("question") == "exposure" and not draft.keys["varying"]:
        raise RefusedError("Choose the exposure first, or ask another question.")
    if not draft.keys.get("model"):
        raise RefusedError(draft.reason)
    if others := [name for name in _also(visit.address) if name != draft.keys["model"]]:
        batch = await visit.api.call("POST", "/batches", request | {"models": [draft.keys["model"], *others]})
        return Outcome(f"/compare?batch={batch['id']}")
    return Outcome(f"/fits/{(await visit.api.call('POST', '/fits', request))['id']}")


def _varying(spec: Spec, label: str, offered: list[str]) -> Any:
    columns = [term.column for term in spec.covariate_terms if term.name in spec.varying]
    return fields.several(SPEC + "varying", label, columns, offered)


def _question(address: Address, exposure: list[Any]) -> html.Section:
    links = {text: address.moved(_NEW_QUESTION | {"question": name}) for name, text in _QUESTIONS.items()}
    current = _QUESTIONS.get(address.query.get("question", "risk"), "")
    return widgets.card("What do you want to know?", widgets.tabs("Questions", links, current, "questions"), *exposure)


def _model(draft: _Draft, spec: Spec, models: dict[str, Json]) -> html.Section:
    titles = {name: f"{model['title']} ({name})" for name, model in models.items()}
    if draft.recommended is None:
        advice = widgets.notice(draft.reason, "warning")
    else:
        advice = widgets.notice(f"Recommended: {models[draft.recommended]['title']}. {draft.reason}", "good")
    summary = [html.P(models[spec.model]["summary"], className="quiet")] if spec.model in models else []
    return widgets.card("The model", advice, fields.select(SPEC + "model", "Model", spec.model, titles), *summary)


def _ages(spec: Spec, column: str | None) -> list[html.Section]:
    standard = spec.report.standard
    if isinstance(standard, dict):
        return [widgets.card("Age", html.P("Rates are standardised by the weights in the spec.", className="quiet"))]
    hint = f"Choose one to fit each age group of '{column}' and map age-standardised rates." if column else ""
    field = fields.select(
        SPEC + "report.standard", "Standard population", standard, _STANDARDS, hint, "None: pool the ages"
    )
    return [widgets.card("Age", field)] if column or standard else []


def _subject(spec: Spec, guess: Json) -> html.Section:
    words = [
        fields.text(SPEC + "report.counted", "What is counted", spec.report.counted, empty=guess["counted"]),
        fields.text(SPEC + "report.place", "Where", spec.report.place, empty=guess["place"]),
    ]
    return widgets.card("For titles and sentences", html.Div(words, className="pair"))


def _covariates(spec: Spec, offered: list[str], ask_varying: bool) -> html.Details:
    if not offered:
        return widgets.fold("Covariates", html.P(_NO_COVARIATES, className="quiet"))
    terms = {term.column: term for term in spec.covariate_terms}
    fixed = [column for column, term in terms.items() if term.name not in spec.varying]
    content = [
        fields.several(
            SPEC + "covariates", "Allow for", fixed, [name for name in offered if name in fixed or name not in terms]
        )
    ]
    content += [_varying(spec, "Let the effect differ by region for", offered)] * ask_varying
    for column, term in terms.items():
        key = f"{SPEC}covariate.%s.{column.replace('%', '%%')}"
        periods = [
            fields.number(key % "lag", "Lag, in periods", term.lag or None, empty="None"),
            fields.number(key % "sum_over", "Sum of earlier periods", term.sum_over or None, empty="None"),
        ]
        by_season = fields.flag(key % "by_season", "A different effect in each season", term.by_season)
        content.append(
            html.Fieldset([html.Legend(column), html.Div(periods, className="pair"), by_season], className="stack")
        )
    return widgets.fold("Covariates", *content, start_open=bool(terms))


def _advanced(spec: Spec, model: Json, families: Json, scales: list[str], edits: Json) -> html.Details:
    priors = Priors(base=spec.priors) if isinstance(spec.priors, str) else spec.priors
    prior_sets = {"default": "Default: suits any units", "published": "As published: to reproduce a paper"}
    content: list[Any] = [
        fields.select(SPEC + "family", "The outcome is", spec.family, families, empty="Automatic"),
        fields.select(SPEC + "priors.base", "Priors", priors.base, prior_sets),
    ]
    if scales:
        content.append(
            html.P("PC priors: the probability is a that a term's standard deviation exceeds U.", className="quiet")
        )
    for name in scales:
        bound, tail = (edits.get(f"pc.{part}.{name}") or None for part in "ua")
        pair = [
            fields.number(f"{SPEC}pc.u.{name}", f"U for {name}", bound, empty="Default"),
            fields.number(f"{SPEC}pc.a.{name}", f"a for {name}", tail, empty=str(USUAL_TAIL)),
        ]
        content.append(html.Div(pair, className="pair"))
    keys = spec.model_dump()
    for name in model.get("options", []):
        if name == "classes":
            content.append(fields.number(f"{SPEC}options.{name}", "Classes", spec.options.classes, "3, 5 or 7", "3"))
            continue
        label, hint = _OPTIONS[name]
        content.append(fields.flag(f"{SPEC}options.{name}", label, keys["options"][name], hint))
    sampler = {
        "sampler.seed": "Seed",
        "sampler.chains": "Chains",
        "sampler.target_ess": "Effective draws wanted",
        "sampler.max_seconds": "Time limit, in seconds",
    }
    numbers = [fields.number(SPEC + key, label, value_at(keys, key)) for key, label in sampler.items()]
    return widgets.fold("Advanced", *content, html.Div(numbers, className="pair"))


async def _try_out(visit: Visit, draft: _Draft) -> tuple[list[str], list[html.Div]]:
    """The model's scales, whose priors can be set, or else why it cannot be fitted."""
    try:
        priors = await visit.api.get(f"/datasets/{draft.dataset['id']}/priors", spec=json.dumps(draft.keys))
    except RefusedError as refusal:
        already_said = str(refusal) == draft.reason
        return list(value_at(draft.keys, "priors.set") or []), [widgets.notice(str(refusal), "error")] * (
            not already_said
        )
    return [prior["name"] for prior in priors if prior["is_scale"]], []


async def page(visit: Visit, dataset_id: str) -> Page:
    address, draft = visit.address, await _draft(visit, dataset_id)
    dataset, spec, reading = draft.dataset, parse_spec(draft.keys), reading_keys(draft.keys)
    data_step = Address(f"/datasets/{dataset_id}", address.query)
    check = await visit.api.call("POST", f"{data_step.path}/check", {"spec": reading})
    if not check["usable"]:
        mend = widgets.link_button("Go to the data step", data_step, "primary")
        return Page(
            dataset["name"],
            [widgets.heading(dataset["name"]), widgets.notice(check["problem"], "error", mend)],
            "Model",
        )
    models = {model["name"]: model for model in await visit.api.get("/models")}
    extras = {
        name: (name.replace("_", " ").capitalize(), text) for name, text in (await visit.api.get("/extras")).items()
    }
    others = {name: f"{model['title']} ({name})" for name, model in models.items() if name != spec.model}
    also = [name for name in _also(address) if name in others]
    added = ", ".join(extras[name][0].lower() for name in spec.extras) or "none"
    scales, obstacles = await _try_out(visit, draft)
    offered, exposure = check["covariates"], []
    if address.query.get("question") == "exposure":
        exposure = [
            _varying(spec, "Which exposure?", offered) if offered else widgets.notice(_NO_COVARIATES, "warning")
        ]
    side = [
        html.Div(obstacles),
        _question(address, exposure),
        _subject(spec, check["offer"]["subject"]),
        *_ages(spec, check["offer"]["contents"]["age_column"]),
        _model(draft, spec, models),
        _covariates(spec, offered, ask_varying=not exposure),
        widgets.fold(
            "Extra terms", fields.ticks(SPEC + "extras", "Add to the model", list(spec.extras), extras), note=added
        ),
        widgets.fold(
            "Compare with other models",
            fields.several("also", "Also fit", also, others, "With the same covariates and extra terms"),
            start_open=bool(also),
        ),
        _advanced(spec, models.get(spec.model or "", {}), await visit.api.get("/families"), scales, address.edits),
    ]
    renderer = Renderer.of_dataset(address, dataset, reading)
    stage = renderer.stage(await renderer.view(visit.api, "raw"))
    label = f"Fit {len(also) + 1} models" if also else "Fit the model"
    note = "Raw rates are noisy where counts are small. A model separates pattern from chance."
    content = [
        widgets.heading(
            dataset["name"],
            note,
            widgets.badges(dataset),
            [widgets.button(label, start_fit, "primary", dataset_id=dataset_id)],
        ),
        html.Div([stage, html.Div(side, className="stack")], className="split pinned"),
        *widgets.credit(dataset),
    ]
    return Page(dataset["name"], content, "Model", {"Data": str(data_step)})
