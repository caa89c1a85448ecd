"""Specs and parts of specs that arrive as text: in a file, a form, a query or a flag."""

import json
import math
from collections.abc import Iterable

from arealis.errors import InputError
from arealis.spec import Spec, parse_spec


def parse_spec_text(text: str | bytes, source: str = "the spec") -> Spec:
    try:
        keys = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"In {source}: not valid JSON at line {error.lineno}, column {error.colno}.") from None
    except (ValueError, RecursionError):
        keys = None
    if not isinstance(keys, dict):
        raise InputError(f'In {source}: a JSON object is expected, as in {{"model": "hcar"}}.')
    return parse_spec(keys, source)


def parse_increments(texts: Iterable[str]) -> dict[str, float]:
    increments = {}
    for text in texts:
        covariate, _, rise = text.rpartition(":")
        try:
            increments[covariate] = float(rise)
        except ValueError:
            increments[covariate] = math.nan
        if not (covariate and math.isfinite(increments[covariate])):
            raise InputError(f"The increment '{text}' must be a covariate, a colon and a number, as in pm10:10.")
    return increments


def spec_of_update(spec: Spec, changes: Spec) -> Spec:
    """`spec`, less what held only of the earlier file, with each key that `changes` names, within sections too."""
    keys = spec.model_dump()
    keys["table"] |= {"last_period": None, "as_of": None, "provisional": keys["table"]["provisional"] or None}
    for name, value in changes.model_dump(exclude_unset=True).items():
        keys[name] = keys[name] | value if isinstance(value, dict) and isinstance(keys[name], dict) else value
    return parse_spec(keys)
