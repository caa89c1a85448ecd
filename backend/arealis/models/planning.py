"""Before a fit: recommend a model, complete the spec, and refuse what cannot be fitted."""

from dataclasses import dataclass
from typing import Any

from arealis.errors import InputError
from arealis.models.catalogue import Question
from arealis.models.model import Model
from arealis.models.preconditioners.laplace import pattern_to_factor
from arealis.models.sampler.running import most_draws
from arealis.models.sampler.warmup import MOST_NUMBERS_HELD
from arealis.panel import Panel
from arealis.season import PERIODS_A_YEAR
from arealis.spec import Priors, Spec

_FEWEST_PERIODS_FOR_CURVES, _FEWEST_DAYS_FOR_WEEKDAYS = 8, 21


@dataclass(frozen=True)
class Recommendation:
    spec: Spec
    reason: str


def recommend(panel: Panel, spec: Spec, question: Question = "risk") -> Recommendation:
    """`spec` with a model for this question, a family, and the season where the data can show one."""
    model, reason = _model_for(panel, spec, "exposure" if spec.varying else question)
    changes: dict[str, Any] = {"model": model, "recommended": model, "family": _family_for(panel, spec, model)}
    if question == "exposure" and not spec.varying:
        changes["varying"] = [term.name for term in spec.covariate_terms if not term.by_season][:1]
    years = len(panel.timeline) / PERIODS_A_YEAR.get(panel.timeline.frequency, float("inf"))
    if years >= 2 and not spec.extras:
        changes["extras"] = ["season"]
        reason += " The data span two years or more, so the usual yearly pattern is estimated too."
    if panel.timeline.frequency == "day" and len(panel.timeline) >= _FEWEST_DAYS_FOR_WEEKDAYS and not spec.extras:
        changes["extras"] = [*changes.get("extras", []), "weekday"]
        reason += " Daily reports follow the working week, so each weekday gets a level."
    return Recommendation(spec.model_copy(update=changes), reason)


def resolve(panel: Panel, spec: Spec) -> Spec:
    """The spec as it will be fitted. A named model stays exactly that model."""
    spec = recommend(panel, spec).spec if spec.model is None else spec
    spec = spec.model_copy(update={"family": _family_for(panel, spec, spec.model)})
    Model(panel, spec).parameter_table  # noqa: B018 (building it is the check)
    for name in spec.report.increments.keys() - set(spec.varying):
        raise InputError(
            f"An increment is given for '{name}', which is not under `varying`. Add it there, or remove it."
        )
    return spec


def sturdier(panel: Panel, spec: Spec) -> Spec | None:
    """What to fit if this recommended model will not converge. Its one field has no other term to compete with."""
    if not spec.is_recommended or spec.model not in ("layered", "hcar") or spec.priors != "default":
        return None
    family = "poisson" if spec.family == "negative-binomial" else spec.family
    for model in ("leroux-ar", "car") if spec.model == "layered" else ("car",):
        if _can_fit(panel, simpler := spec.model_copy(update={"model": model, "recommended": model, "family": family})):
            return simpler
    return None


def describe_priors(panel: Panel, spec: Spec) -> list[dict[str, Any]]:
    """The names that `priors.set` takes for a resolved spec, and the prior of each; none is the default of a slope."""
    return [
        {
            "name": name,
            "law": prior and prior.name,
            "numbers": list(prior.numbers if prior else ()),
            "is_scale": role == "scale",
        }
        for name, (role, prior) in Model(panel, spec).priors.chosen.items()
    ]


def memory_needed(panel: Panel, spec: Spec) -> int:
    """A generous estimate of a fit's peak, in bytes."""
    model, sampler = Model(panel, spec), spec.sampler
    size, cells = int(model.edges[-1]), model.strata.sizes.size
    factors = sum(
        3 * (len(pattern_to_factor(term).sites) + len(term.pattern.rows)) * term.length for term in model.fields
    )
    sampling = sampler.chains * (factors + 24 * size + 4 * cells) + 3 * len(model.design.names) * cells
    warm_up = 5 * min(max(MOST_NUMBERS_HELD, 6 * sampler.chains * size), 60 * sampler.chains * size)
    parameters = 4 * len(model.parameters) * sampler.chains * most_draws(model)
    return 600_000_000 + 8 * (sampling + warm_up + parameters + 60 * cells)


def _family_for(panel: Panel, spec: Spec, model: str | None) -> str:
    if spec.family or not panel.holds_counts:
        return spec.family or "gaussian"
    return "negative-binomial" if model == "layered" and "overdispersion" not in spec.extras else "poisson"


def _model_for(panel: Panel, spec: Spec, question: Question) -> tuple[str, str]:
    regions, periods = panel.shape
    if periods == 1:
        return "svc", "With one period the model is the usual disease map: each region borrows from its neighbours."
    if question == "exposure":
        return "svc", "It gives each region its own effect of the exposure, kept close to its neighbours'."
    if question == "baseline":
        return "regression", "It has no effect of place or time, so it shows how much the other models add."
    if question == "spread" and periods >= 3:
        if regions <= 300:
            return "var4", "It estimates how far a region's last period reaches, apart from its own persistence."
        return "var3", "It estimates how much of the neighbours' last period carries over, and suits a large map."
    if _family_for(panel, spec, None) != "gaussian" and not _is_meant_for_other(spec):
        return "layered", "It tells apart lasting levels, change that the whole map shares, local change and noise."
    if periods < _FEWEST_PERIODS_FOR_CURVES:
        return "leroux-ar", f"{periods} periods are too few for a curve per region, so each map builds on the last."
    return "hcar", f"With {periods} periods each region can have its own smooth curve, and its own size of swing."


def _is_meant_for_other(spec: Spec) -> bool:
    """Whether the spec has a setting that `layered` lacks."""
    priors = Priors(base=spec.priors) if isinstance(spec.priors, str) else spec.priors
    names = {name.partition("[")[0] for name in priors.set}
    return priors.base == "published" or bool(names & {"gamma", "rho", "dependence"}) or spec.options.spatial_scales


def _can_fit(panel: Panel, spec: Spec) -> bool:
    try:
        Model(panel, spec)
    except InputError:
        return False
    return True
