"""One self-contained HTML file, with no scripts, that reads and prints as a briefing."""

import base64
import json
from contextlib import suppress
from functools import partial
from importlib.resources import files

import jinja2

from arealis import wording
from arealis.errors import InputError, UnavailableError
from arealis.models import EXTRAS, describe_models
from arealis.views import (
    age_rates,
    change,
    checks,
    districts,
    events,
    excess,
    findings,
    naming,
    news,
    nowcasts,
    outliers,
    profiles,
    rates,
    risk,
    trends,
    withheld,
)
from arealis.views.catalogue import FIGURES, build_figure, marked
from arealis.views.document import AnyFigure, Block, Chart
from arealis.views.outline import Outline
from arealis.views.pictures import MEDIA_TYPES, PictureFormat, picture
from arealis.views.state import ViewState
from arealis.views.study import Context, Study

_BRIEFED = 6  # findings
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
        "for covariates; intervals are central 95% credible intervals. Maps hatch unreliable estimates.",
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


def _briefing(study: Study) -> list[Block]:
    """The curve, and the maps that bear the findings out."""
    curve = _figures(study, "against-usual" if study.has("usual") and study.facts.per_year > 1 else "overall")
    maps: dict[str, Block] = {}
    codes = {finding.code for finding in findings.ranked(study)[:4]}
    if study.has("outbreaks") and codes & {"outbreak", "epidemics"}:
        maps["signals"] = events.event_map(study, ViewState())
    if study.has("overall") and len(study.periods) > 1 and study.compares_regions:
        maps["whole study"] = districts.pooled_map(study, ViewState())
    opening = findings.opening_map(study, ViewState())[0]
    if opening.name == "risk" and study.has("rates"):  # its classes are those of one period, and so separate regions
        opening = districts.pooled_map(study, ViewState(start=opening.asked["period"], end=opening.asked["period"]))
    shown = list((maps | {opening.name: opening}).values())[:2]
    return [marked(study, block) for block in (*curve[: len(study.periods) - 1], *shown)]


def _sections(study: Study, pooling: ViewState) -> dict[str, list[Block]]:
    state, figures = ViewState(), partial(_figures, study)
    sections: dict[str, list[Block]] = {}
    if pooling.show == "excess":
        sections["Excess"], pooling = excess.report_blocks(study, pooling), ViewState(by=pooling.by)
    with suppress(UnavailableError):
        sections["What is new"] = news.blocks(study)
    with suppress(UnavailableError):
        sections["Outbreaks and signals" if study.has("outbreaks") else "Signals"] = events.report_blocks(study)
    if curves := figures("nowcast-curve"):
        sections["Incomplete periods"] = [*curves, nowcasts.meaning(study)]
    if study.has("rates"):
        sections["Rates"] = [rates.highest_table(study, state), rates.meaning(study)]
    if study.has("age_rates") and not study.withholds:  # it adds up every region
        sections["Rates"].append(age_rates.whole_map_table(study))
    pooling = pooling if pooling.by else pooling.model_copy(update={"by": next(reversed(study.groupings()), None)})
    if pooled := districts.report_blocks(study, pooling):
        sections[f"By {pooling.by}"] = pooled
    if study.has("trend_segments"):
        sections["Trends"] = [trends.segments_table(study, None), *figures("trend")]
    if not study.has("rates") and study.compares_regions:
        sections["Risk"] = [risk.highest_table(study, state), risk.meaning(study, "risk")]
    if maps := figures("change"):
        sections["Change"] = [*maps, change.meaning(study, state)]
    if maps := figures("outliers") if "outliers" in {finding.code for finding in findings.ranked(study)} else []:
        sections["Outlier score Q"] = [*maps, outliers.MEANING, outliers.ranked_table(study)]
    for name, record in FIGURES.items():
        if record.section and (drawn := figures(name)):
            sections.setdefault(record.section, []).extend(drawn)
    if table := profiles.every_region(study):
        sections["Each region"] = table
    return {heading: [marked(study, block) for block in blocks] for heading, blocks in sections.items()}


def html_page(context: Context, outline: Outline, cautions: list[str], notes: list[str], **parts: object) -> str:
    def embedded(figure: AnyFigure) -> str:
        kind: PictureFormat = "svg" if isinstance(figure, Chart) else "png"  # browsers lose an SVG's hatching in print
        drawn = base64.b64encode(picture(figure, outline, kind, [*cautions, *notes])).decode()
        return f"data:{MEDIA_TYPES[kind]};base64,{drawn}"

    template = (files("arealis.views") / "report.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True).render(
        parts, context=context, cautions=cautions, embedded=embedded
    )


def _page(study: Study, context: Context, **parts: object) -> str:
    about = {"span": study.whole_span, "version": study.summary.version}
    return html_page(context, study.outline, study.cautions(context), withheld.footnote(study), **about, **parts)


def report_html(study: Study, context: Context, pooling: ViewState) -> str:
    """A briefing of two printed pages; then tables; and last the methods and checks."""
    found = findings.findings(study)
    leading = [*found[:_BRIEFED], *(item for item in found[_BRIEFED:] if item.tone == "warning")]
    further: list[Block] = [item for item in found if item not in leading]
    tested = [*checks.verdicts(study), *checks.held_out_table(study), checks.criteria_table(study)]
    with suppress(UnavailableError):
        tested.append(checks.parameter_table(study))
    return _page(
        study,
        context,
        title=title_of(study, context),
        briefing=[*leading, *_briefing(study)],
        sections=({"Further findings": further} if further else {}) | _sections(study, pooling),
        methods=methods(study),
        checks=tested,
        spec=json.dumps(study.spec.model_dump(mode="json", exclude_defaults=True), indent=2, ensure_ascii=False),
    )


def title_of(study: Study, context: Context) -> str:
    """In the analyst's words where there are any, and never with the model's name."""
    if study.spec.report.counted and study.spec.report.place:
        return naming.analysis_name(f"{wording.sentence(study.facts.what)} in {study.facts.place}", study.panel)
    return context.title.replace(f" ({study.spec.model})", "")


def region_html(study: Study, context: Context, state: ViewState) -> str:
    if not state.region:
        raise InputError("Name the region whose page is wanted, as `region`.")
    region = study.region_index(state.region)
    if not (blocks := profiles.inquiry(study, state, region)):
        raise UnavailableError("A region's page compares counts with the rest of the map, which takes populations.")
    curves = [
        build_figure(study, "rate-curve" if study.has("rates") else "curve", ViewState(region=state.region, horizon=0))
    ]
    title = f"{wording.sentence(study.facts.what)} in {study.names[region]}"
    return _page(
        study, context, title=title, briefing=[blocks[0], *curves[: len(study.periods) - 1], *blocks[1:]], sections={}
    )
