"""The spec that the model step is drafting, from a starting spec and the edits in the address.

Besides the spec's own keys, an edit can be `covariate.OPTION.COLUMN`, or `pc.u.NAME` and `pc.a.NAME` for a PC prior.
"""

from arealis.spec import Covariate, Priors, Spec, parse_spec
from arealis_dashboard.address import Address, edited, spec_query
from arealis_dashboard.api import Json

USUAL_TAIL = 0.01


def _with_covariate_options(spec: Spec, options: Json) -> Json:
    terms, varying = [], []
    for term in spec.covariate_terms:
        changes = {option: by_column[term.column] for option, by_column in options.items() if term.column in by_column}
        keys = term.model_dump() | changes
        terms.append({key: value for key, value in keys.items() if value} if any([*keys.values()][1:]) else term.column)
        if term.name in spec.varying or term.column in spec.varying:
            varying.append(Covariate.model_construct(**keys).name)
    return {"covariates": terms, "varying": varying}


def _with_priors(spec: Spec, base: str | None, pc: Json) -> Json:
    priors = Priors(base=spec.priors) if isinstance(spec.priors, str) else spec.priors
    replaced = dict(priors.set)
    for name, bound in pc.get("u", {}).items():
        replaced[name] = {"pc": [bound, pc.get("a", {}).get(name, USUAL_TAIL)]}
    base = base or priors.base
    return {"priors": {"base": base, "set": replaced} if replaced else base}


def drafted(start: Json, edits: Json) -> Json:
    keys = edited(start, {key: value for key, value in edits.items() if key != "priors.base"})
    options, pc = keys.pop("covariate", {}), keys.pop("pc", {})
    spec = parse_spec(keys, "your choices")
    keys |= _with_covariate_options(spec, options) | _with_priors(spec, edits.get("priors.base"), pc)
    parse_spec(keys, "your choices")
    return keys


def again_address(fit: Json) -> Address:
    """The model step, set as it was for this fit."""
    spec = parse_spec(fit["spec"])
    # Empty values stand in for defaults, which must also override the recommendation and the data set's own spec.
    edits: Json = {key: type(value)() for key, value in Spec().model_dump().items() if isinstance(value, list | dict)}
    edits |= spec.model_dump(mode="json", exclude_defaults=True)
    columns = [term.column for term in spec.covariate_terms]
    if len(set(columns)) == len(columns):  # the form has one set of options a column
        edits["covariates"] = columns
        edits["varying"] = [term.column for term in spec.covariate_terms if term.name in spec.varying]
        for term in spec.covariate_terms:
            options = term.model_dump(exclude={"column"}, exclude_defaults=True)
            edits |= {f"covariate.{option}.{term.column}": value for option, value in options.items()}
    if isinstance(spec.priors, Priors):
        others = {name: prior for name, prior in spec.priors.set.items() if "pc" not in prior}
        edits["priors"] = {"base": spec.priors.base, "set": others}
        for name in spec.priors.set.keys() - others.keys():
            edits[f"pc.u.{name}"], edits[f"pc.a.{name}"] = spec.priors.set[name]["pc"]
    question = {"question": "exposure"} if spec.varying else {}
    return Address(f"/datasets/{fit['dataset']}/model", question | spec_query(edits))
