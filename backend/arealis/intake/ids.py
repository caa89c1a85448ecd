"""When two spellings are the same region. A near match is only ever suggested."""

import difflib
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from arealis.intake.vocabulary import fold

_KINDS = {
    "county": "county|co|cnty|parish|borough|census area|city and borough|planning region|condado|comte|landkreis|lk"
    "|kreis",
    "city": "city|stadt|kreisfreie stadt|sk|ciudad|ville",
    "district": "district|distrito|bezirk|council|council area",
    "municipality": "municipality|municipio|comune|commune|gemeinde|kommune|kommun",
    "province": "province|provincia|state|estado|department|departement|departamento|region|regione|prefecture",
}
_AFFIXES = {
    kind: re.compile(rf"(.+?) (?:{names})(?: of)?|(?:{names}) (?:of |de |del |di |do |da |du )?(.+)")
    for kind, names in _KINDS.items()
}
_LISTS_PLACES = re.compile(r"[,&+/]|\b(and|y|et|und|e|og|with|without|part|incl\w*|excl\w*|ohne)\b")
_SHORT_FORMS = {"saint": "st", "sainte": "ste", "sankt": "st", "fort": "ft", "mount": "mt"}
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


def _spaced(text: str) -> str:
    found = re.findall(r"[^\W_]+\+?", re.sub(r"(?<=\w)['\u2019`]", "", fold(text)).replace("&", " and "))
    return " ".join(_SHORT_FORMS.get(word, word) for word in found)


def _closed_up(spaced: str) -> str:
    return re.sub(r"(?<!\d) | (?!\d)", "", spaced)  # 1-11 and 11-1 stay apart


def plain_id(text: str) -> str:
    """Without what spreadsheets and typists change: leading zeros, `.0`, case, accents, spaces and punctuation."""
    if re.fullmatch(r"[1-9][0-9]{0,2}([,. '][0-9]{3})+", text) and not text.endswith(".000"):
        text = re.sub(r"\D", "", text)
    if re.fullmatch(r"[0-9](\.[0-9]+)?[eE]\+[0-9]{1,2}", text):
        text = f"{Decimal(text):f}"
    if whole := re.fullmatch(r"([0-9]+)([.,]0+)?", text):
        return whole[1].lstrip("0") or "0"
    return _closed_up(_spaced(text))


def sort_key(text: str) -> tuple[bool, int, str]:
    number = text.isdecimal() and len(text) < 100
    return not number, int(text) if number else 0, text


class Spelling(NamedTuple):
    plain: str
    bare: str  # without a word such as County
    kind: str  # which such word
    qualifier: str  # what follows a comma, such as the state


@lru_cache(maxsize=2**16)
def _spelling(text: str) -> Spelling:
    text = re.sub(r"(?i), ((?:city|county) of|stadt|kreisfreie stadt|landkreis|kreis)$", r" \1", text)
    name, qualifier = text, ""
    if split := re.fullmatch(r"(.*[^\W\d].*?)(?:, ?(\D+)| ?\((\D+)\))", text):
        name, qualifier = split[1], plain_id(split[2] or split[3])
    spaced = _spaced(name)
    for kind, affix in _AFFIXES.items():
        if found := affix.fullmatch(spaced):
            return Spelling(plain_id(name), plain_id(found[1] or found[2]), kind, qualifier)
    return Spelling(plain_id(name), plain_id(name), "", qualifier)


def _pieces(text: str) -> list[str]:
    """Other things that a text could stand for: the code in `0500000US39001`, either half of `39001 Adams`."""
    if found := re.fullmatch(r"\d{3}\w{4}US(\d+)|X(\d+)|(\d+)[ :_-]+(\D.*)|(\D+?)[ (\[-]+(\d{4,})[)\]]?", text):
        return [piece for piece in found.groups() if piece]
    if re.fullmatch(r"[1-5]\d{6}", text):
        return [text[:6]]  # Brazil's municipalities are coded with and without a check digit
    spelled_out = text.casefold().translate(_UMLAUTS)
    return [spelled_out] if spelled_out != text.casefold() else []


def search_terms(texts: Iterable[str]) -> set[str]:
    """Every form under which the texts could match; two columns that share none cannot be joined."""
    return {form for text in texts for piece in (text, *_pieces(text)) for form in _spelling(piece)[:2]} - {""}


class _Index:
    def __init__(self, keys: Sequence[str]) -> None:
        self.exact = set(keys)
        self.by_term: dict[str, list[tuple[str, Spelling, bool]]] = defaultdict(list)
        for key in dict.fromkeys(keys):
            for piece in (key, *_pieces(key)):
                spelling = _spelling(piece)
                for term in set(spelling[:2]) - {""}:
                    self.by_term[term].append((key, spelling, piece != key))

    def find(self, text: str) -> tuple[str, int] | None:
        """The one key that fits best, and how loosely it does."""
        if text in self.exact:
            return (text, 0) if text else None
        looseness: dict[str, int] = {}
        for piece in (text, *_pieces(text)):
            ours = _spelling(piece)
            for key, theirs, cut in (entry for term in set(ours[:2]) for entry in self.by_term.get(term, ())):
                # Two texts that share only a piece are different places, unless the piece is a whole code.
                shares_a_piece = cut and piece != text and (text.isdecimal() or not key.isdecimal())
                if not shares_a_piece and (level := _looseness(ours, theirs)):
                    level += 8 * (cut or piece != text)
                    looseness[key] = min(level, looseness.get(key, level))
        best = [key for key, level in looseness.items() if level == min(looseness.values())]
        return (best[0], looseness[best[0]]) if len(best) == 1 else None


def _looseness(ours: Spelling, theirs: Spelling) -> int:
    """0 if they are different regions."""
    if ours.qualifier and theirs.qualifier and ours.qualifier != theirs.qualifier:
        return 0
    dropped = 4 * (ours.qualifier != theirs.qualifier)
    if ours.plain == theirs.plain:
        return 1 + dropped
    if ours.bare == theirs.plain or ours.plain == theirs.bare or ours.kind == theirs.kind:
        return 2 + dropped
    return 0


def match_ids(texts: Sequence[str], keys: Sequence[str]) -> dict[str, str]:
    """The key of each text that has exactly one. Two different regions never share a key."""
    index = _Index(keys)
    found = {text: match for text in texts if (match := index.find(text))}
    merged = _merged_regions(texts, keys) | _merged_regions(keys, texts)
    found = {
        text: (key, level)
        for text, (key, level) in found.items()
        if merged.isdisjoint((text, key)) or _spelling(text).qualifier == _spelling(key).qualifier
    }
    found = _one_qualifier(found)
    usual = Counter(level for _, level in found.values())
    common = max(3, len(found) / 4)
    claims: dict[str, dict[tuple[str, ...], list[str]]] = defaultdict(lambda: defaultdict(list))
    for text, (key, _) in found.items():
        claims[key][_spelling(text)[1:]].append(text)
    matched: dict[str, str] = {}
    for key, rivals in claims.items():
        # Among counties written "X County", a row "Washington" is the state, however exactly it fits.
        support = {name: max(usual[found[text][1]] for text in spellings) for name, spellings in rivals.items()}
        winners = [name for name in rivals if support[name] >= min(max(support.values()), common)]
        if len(winners) == 1 or _one_place(winners, min(support[name] for name in winners) >= common):
            matched |= {text: key for name in winners for text in rivals[name]}
    return matched


def _merged_regions(texts: Sequence[str], others: Sequence[str]) -> set[str]:
    """Those like `Ashby, Wick and Tolle`, where what follows the name is more of the region and not where it lies."""
    qualified = {text: qualifier for text in texts if (qualifier := _spelling(text).qualifier)}
    uses = Counter(qualified.values())
    places = {_spelling(other).bare for other in others} if qualified else set()
    return {
        text
        for text, qualifier in qualified.items()
        if uses[qualifier] == 1
        and (qualifier in places or _LISTS_PLACES.search(fold(re.split("[,(]", text, maxsplit=1)[1])))
    }


def _one_place(names: list[tuple[str, ...]], both_styles_are_common: bool) -> bool:
    """`Adams` and `Adams County`, in a table that often writes both; never a city and a county, or two states."""
    _, kinds, qualifiers = (set(parts) - {""} for parts in zip(*names, strict=True))
    return (
        both_styles_are_common
        and len(names) == 2
        and len(kinds) == 1
        and len(qualifiers) <= 1
        and names[0][1] != names[1][1]
    )


def _one_qualifier(found: dict[str, tuple[str, int]]) -> dict[str, tuple[str, int]]:
    """Where counties of several states claim one state's map, keep the state that fits most of it."""
    qualifiers = {text: _spelling(text).qualifier for text, (key, _) in found.items() if not _spelling(key).qualifier}
    claims = {(found[text][0], qualifier) for text, qualifier in qualifiers.items() if qualifier}
    keys = {key for key, _ in claims}
    if len(keys) == len(claims):
        return found
    main, count = Counter(qualifier for _, qualifier in claims).most_common(1)[0]
    return found if count < 0.9 * len(keys) else {t: m for t, m in found.items() if qualifiers.get(t, "") in ("", main)}


def near_matches(text: str, keys: dict[str, str]) -> list[str]:
    """The values of the few `keys`, which are names or codes, that are most like the text."""
    bare, by_bare = bare_name(text), {bare_name(key): value for key, value in keys.items()}
    alike = difflib.get_close_matches(bare, by_bare, n=3, cutoff=0.8 if bare.isdecimal() else 0.75)
    found = [by_bare[key] for key in alike]
    if len(bare) > 3 and not bare.isdecimal():  # a short form of a long name, or a part of a merged region
        found += [value for key, value in by_bare.items() if len(key) > 4 and bare.startswith(key)]
        found += [value for key, value in keys.items() if bare in "".join(_spelling(key)[1::2])]
    return found


def bare_name(text: str) -> str:
    return _spelling(text).bare


def names_a_part(text: str) -> bool:
    """A city or a county, which is not the state whose name it bears."""
    return _spelling(text).kind in ("city", "county", "municipality")
