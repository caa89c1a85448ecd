"""One self-contained HTML file, with no scripts, that reads and prints as a briefing."""

import base64
import json
from contextlib import suppress
from functools import partial
from importlib.resources import files

import jinja2

from arealis.errors import UnavailableError
from arealis.models import EXTRAS, describe_models
from arealis.views import (
    age_rates,
    change,
    checks,
    districts,
    events,
    findings,
    news,
    outliers,
    profiles,
    rates,
    risk,
    trends,
    withheld,
    wording,
)
from arealis.views.catalogue import FIGURES, build_figure, marked
from arealis.views.document import AnyFigure, Block, Chart
from arealis.views.pictures import MEDIA_TYPES, PictureFormat, picture
from arealis.views.state import ViewState
from arealis.views.study import Context, Study

_OUTBREAK_METHOD = (
    "The usual level is each region's own, times a trend and a season, fitted without the latest periods and without "
    "past outbreaks. Sums over short windows are tested against it as negative binomial, for each region, each "
    "neighbourhood and the whole map, with Bonferroni's correction."
)


def methods(study: Study) -> list[str]:
    spec, summary, panel = study.spec, study.summary, study.panel
    model = next(model for model in describe_models() if model["name"] == spec.model)
    suppressed, missing = int(panel.is_suppressed.sum()), int((~panel.is_observed & ~panel.is_suppressed).sum())
    covariates = [term.name for term in spec.covariate_terms]
    priors = f"the {spec.priors} set" if isinstance(spec.priors, str) else "as listed in the spec below"
    return [
        f"The data cover {wording.counted(len(panel.regions), 'region')} and "
        f"{wording.counted(len(study.periods), study.period_noun)} ({study.whole_span}). Missing cells ({missing:,}) "
        f"are predicted"
        + ("." if study.withholds else f"; suppressed cells ({suppressed:,}) count as lying between their bounds."),
        f"The model is “{model['title']}” ({spec.model}). {model['summary']} {study.family.words.method}",
        *(f"Added term, {extra.replace('_', ' ')}: {EXTRAS[extra]}" for extra in spec.extras),
        *([f"Covariates: {', '.join(covariates)}."] if covariates else []),
        *([f"Effects that vary by region: {', '.join(spec.varying)}."] if spec.varying else []),
        f"Priors are {priors}. The posterior was sampled by Markov chain Monte Carlo in {spec.sampler.chains} chains "
        f"with seed {spec.sampler.seed}, by Arealis {summary.version}. Estimates are posterior means, but medians "
        "for covariates; intervals are central 95% credible intervals. Maps hatch estimates whose standard error "
        f"is over {risk.IMPRECISE:.0%} of their size.",
        *rates.methods(study),
        *([_OUTBREAK_METHOD] if study.has("outbreaks") else []),
        "Signals do not come from that model. Each region and cluster of neighbours is scanned for spikes, steps and "
        "drifts against a background of regional levels and seasons, the whole map's course, covariates, a space-time "
        f"field and noise, at a false-discovery rate of {100 * spec.report.false_discovery:g}%.",
    ]


def _figures(study: Study, *names: str) -> list[Block]:
    """Those that this fit has."""
    drawn: list[Block] = []
    for name in names:
        with suppress(UnavailableError):
            drawn.append(build_figure(study, name, ViewState()))
    return drawn


def _sections(study: Study, pooling: ViewState) -> dict[str, list[Block]]:
    state, figures = ViewState(), partial(_figures, study)
    sections: dict[str, list[Block]] = {}
    with suppress(UnavailableError):
        sections["What is new"] = news.blocks(study)
    with suppress(UnavailableError):
        sections["Outbreaks and signals" if study.has("outbreaks") else "Signals"] = events.report_blocks(study)
    if maps := figures("rate"):
        sections["Rates"] = [*maps, rates.meaning(study), rates.highest_table(study, state)]
    if study.has("age_rates") and not study.withholds:  # it adds up every region
        sections["Rates"].append(age_rates.whole_map_table(study))
    if pooled := districts.report_blocks(study, pooling):
        sections[f"By {pooling.by}"] = pooled
    if maps := figures("trend"):
        sections["Trends"] = [*maps, trends.meaning(study), trends.ranked_table(study, state, 20)]
    sections["Risk"] = [*figures("risk"), risk.meaning(study, "risk"), risk.highest_table(study, state)]
    sections["Risk"] += figures("exceedance", *["risk-over-time", "curve"] * (len(study.periods) > 1))
    if study.has("period_risk") and len(study.periods) > 1:
        sections["Risk"].append(risk.risk_map(study, ViewState(baseline="period")))
    if maps := figures("change", "calendar"):
        sections["Change"] = [*maps, change.meaning(study, state)]
    if maps := figures("outliers"):
        sections["Outlier score Q"] = [*maps, outliers.MEANING, outliers.ranked_table(study), *figures("neighbours")]
    for name, record in FIGURES.items():
        if record.section and (drawn := figures(name)):
            sections.setdefault(record.section, []).extend(drawn)
    sections["Convergence and checks"] = [
        *checks.verdicts(study),
        *checks.held_out_table(study),
        checks.criteria_table(study),
        checks.parameter_table(study),
    ]
    return {heading: [marked(study, block) for block in blocks] for heading, blocks in sections.items()}


def report_html(study: Study, context: Context, pooling: ViewState) -> str:
    cautions = study.cautions(context)

    def embedded(figure: AnyFigure) -> str:
        kind: PictureFormat = "svg" if isinstance(figure, Chart) else "png"  # browsers lose an SVG's hatching in print
        drawn = base64.b64encode(picture(figure, study.outline, kind, [*cautions, *withheld.footnote(study)])).decode()
        return f"data:{MEDIA_TYPES[kind]};base64,{drawn}"

    template = (files("arealis.views") / "report.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        context=context,
        cautions=cautions,
        span=study.whole_span,
        version=study.summary.version,
        opening=next(iter(_figures(study, "overall")), None) if len(study.periods) > 1 else None,
        findings=findings.findings(study),
        sections=_sections(study, pooling),
        profiles=profiles.profiles(study),
        about_profiles=profiles.introduction(study),
        periods=study.periods,
        methods=methods(study),
        spec=json.dumps(study.spec.model_dump(mode="json", exclude_defaults=True), indent=2, ensure_ascii=False),
        embedded=embedded,
    )
