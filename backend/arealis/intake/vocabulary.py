"""The words by which columns and rows are recognised, in English and five other languages, folded to plain letters."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

_PARTS = "cases?|deaths?|tests?|total|new|crude|adj|adjusted|mortality|attack|hosp|active|daily|weekly|last"
_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "æ": "ae", "œ": "oe", "\u0131": "i"})


def fold(text: str) -> str:
    """Lower case without accents, after undoing UTF-8 that was once read as Windows-1252."""
    if text.isascii():
        return text.lower()
    with suppress(UnicodeError):
        text = text.encode("cp1252").decode()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).translate(_LETTERS).lower()


@lru_cache(maxsize=2**14)
def words(name: str) -> tuple[str, ...]:
    """The words of a column's name: `NumDeaths_2010` gives num and deaths."""
    return tuple(re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


class Words:
    """Words that mark a name wherever they stand in it, and others that do so only `alone`.

    Those `run_together` also count with no space before a word for a measure, as in `ratecases`.
    """

    def __init__(self, anywhere: str, alone: str = "", run_together: str = "") -> None:
        self._compound = re.compile(rf"(?:{_PARTS})*(?:{run_together or '$^'})(?:{_PARTS})*")
        self._words = frozenset(anywhere.split())
        self._whole_names = self._words.union(alone.split())

    def __contains__(self, word: str) -> bool:
        return word in self._whole_names

    def within(self, name: str) -> bool:
        found = words(name)
        return self.spell(name) or not self._words.isdisjoint(found) or any(map(self._compound.fullmatch, found))

    def spell(self, name: str) -> bool:
        return "".join(words(name)) in self


OUTCOME = Words("observed obs outcome y o observados observes beobachtet osservati")
COUNT = Words(
    "observed obs cases case casecount count counts deaths death events admissions hospitalizations hospitalisations "
    "visits notifications diagnoses infections discharges numerator confirmed casos obitos defunciones muertes "
    "fallecidos internacoes ingresos cas deces falle faelle fallzahl todesfalle sterbefalle gestorbene anzahl casi "
    "decessi morti ricoveri ncases ndeaths"
)
AMOUNT = Words("n value values number num total freq frequency valor valeur valore wert numero quantidade cantidad")
RATE = Words(
    "rate rates ratio per pct percent percentage proportion incidence prevalence smr sir rr mean average tasa taxa "
    "avg rolling k taux tasso inzidenz incidencia incidenza",
    run_together="rates?|avg|pct|percent|incidence",
)
UNCERTAINTY = Words("ci lower upper lcl ucl lci uci se sd error moe limit confidence interval")
CUMULATIVE = Words(
    "cumulative cum cumul cumulated accumulated running ytd acumulado acumulados kumulativ kumuliert cumule cumules",
    run_together="cum|cumulative",
)
EXPECTED = Words(
    "expected expct esperado esperados esperadas attendu attendus erwartet erwartete attesi",
    alone="e exp expcases expcount expdeaths",
)
POPULATION = Words(
    "population populations pop popn totpop totalpop poptotal popest popestimate residents inhabitants personyears "
    "pyears pyrs persontime denominator denom poblacion habitantes populacao habitants einwohner einwohnerzahl "
    "bevolkerung bevoelkerung popolazione abitanti residenti"
)
NOT_A_HEAD_COUNT = Words("density dens densidad densidade densite dichte densita log share change growth standard")
TRIALS = Words("n births livebirths totalbirths trials tests tested examined total atrisk nacimientos nascidos bir")
AGE = Words("age ages agegroup agegrp ageband agecat edad idade etaria alter altersgruppe", alone="eta classedieta")
_SEX = "sex gender sexo sexe geschlecht sesso genero"
SEX = Words(_SEX)
STRATUM = Words(f"{_SEX} race ethnicity ethnic hispanic stratum strata raza raca etnia")
CODE = Words(
    "id ids code codes cod codigo codice cd fips geoid geocode key ags ibge insee istat ine nuts iso gss zip zcta "
    "schlussel kennziffer"
)
ROW_NUMBER = Words("fid objectid ogcfid oid gid index rowid row rownames unnamed column cartodbid x")
NAME = Words("name names nm nom nome nombre label gen namelsad bezeichnung")
PLACE = Words(
    "region area county district state province municipality zone tract location geography geo municipio estado "
    "provincia departement departamento commune comune regione kreis landkreis bundesland uf"
)
PARENT = Words(
    "state statefp statefips statecode stfips stcode statename stname stusps st stateabbr province uf estado provincia"
)
CHILD = Words(
    "county countyfp countyfips countycode ctyfips cntyfips ctycode countyname ctyname name municipio municipality "
    "district"
)

YEAR = Words("year yr yyyy ano anio anyo annee jahr anno meldejahr mmwryear epiyear isoyear", alone="years an fy")
HALF = Words("semester semestre halbjahr halfyear", alone="half")
QUARTER = Words("quarter qtr trimestre quartal yearquarter yearqtr", alone="q trim quarters")
MONTH = Words("month mes mois monat mese yearmonth yearmon yyyymm anomes meldemonat", alone="months mon mo mm ym m")
WEEK = Words("week wk epiweek isoweek mmwrweek yearweek semana semaine woche kw kalenderwoche meldewoche settimana")
DAY = Words("day jour giorno", alone="dd dia tag")
DATE = Words(
    "date datum fecha timestamp datetime period periodo periode zeitraum meldedatum",
    alone="dates dt data time t zeit periods timeindex timeid timepoint timestep tiempo temps",
)
MMWR = Words("mmwr mmwrweek epi epiweek epidemiologica epidemiological cdc")
FISCAL = Words("fiscal financial fy sfy ffy")
ONSET = Words("onset inicio sintomas erkrankungsbeginn debut esordio")
REPORTED = Words(
    "reported report reporting notified notification received meldedatum notificacao notificacion notific declaration"
)
VINTAGE = Words(
    "vintage asof snapshot issue issued version published download downloaded", alone="referencedate dataasof"
)
DISEASE = Words(
    "disease diseases pathogen condition diagnosis cause syndrome infection organism indicator outcome krankheit "
    "erreger enfermedad doenca agravo maladie malattia"
)
DISEASE_NAMES = Words(
    "influenza flu grippe covid sars rsv measles masern sarampion mumps rubella pertussis keuchhusten varicella "
    "chickenpox diphtheria tetanus polio hepatitis tuberculosis tb hiv syphilis gonorrhea gonorrhoea chlamydia mpox "
    "salmonella salmonellosis campylobacter campylobacteriosis shigella shigellosis listeria listeriosis stec ehec "
    "norovirus rotavirus cholera typhoid giardia giardiasis cryptosporidium cryptosporidiosis legionella "
    "legionellosis meningococcal meningitis pneumococcal dengue zika chikungunya malaria lyme encephalitis "
    "leptospirosis"
)
STARTING = Words("start starting begin beginning from startdate inicio debut beginn von desde")
ENDING = Words("end ending ended weekend weekending fin fim ende")

_UNKNOWN = re.compile(
    r"\b(unk|unkn|unknown|not (known|stated|reported|specified)|unspecified|missing|undetermined|unassigned"
    r"|unbekannt|ign|ignorad[oa]|desconocid[oa]|sin dato|inconnue?|sconosciut[oa]|non noto)\b"
)
_OF_A_PERSON = re.compile(
    r"\b(surname|forename|(first|last|given|family|full|middle|maiden|patient|person|case) ?name|initials|apellidos?"
    r"|(vor|nach)name|prenom|cognome|paciente|dob|birth ?(date|day)|date (of )?birth|geburts(datum|tag)"
    r"|(fecha|data|date|dt) (de |di )?(nac|nasc|nacimiento|nascimento|naissance|nascita)|address|street|direccion"
    r"|endereco|adresse|(tele)?phone|mobile|telefon[oe]?|e ?mail|ssn|mrn|cpf|dni|passport|social security"
    r"|(case|patient|person|record|subject|participant|client|episode|notification|nhs|fall) ?"
    r"(id|no|nr|num|number|ref|identifier)|id (case|caso|patient))\b"
)


def is_unknown(label: str) -> bool:
    return bool(_UNKNOWN.search(" ".join(words(label))))


def names_a_person(name: str) -> bool:
    return bool(_OF_A_PERSON.search(" ".join(words(name))))


def names_a_period(name: str) -> bool:
    if AGE.within(name) or RATE.within(name) or POPULATION.within(name):
        return False
    if COUNT.within(name):  # "date of death", but not "cases this week"
        return bool(
            re.fullmatch(r"(date|year|month|week) of \w+|(death|case) (date|year|month)", " ".join(words(name)))
        )
    return any(kind.within(name) for kind in (YEAR, HALF, QUARTER, MONTH, WEEK, DAY, DATE))


def names_a_stratum(name: str) -> bool:
    return (AGE.within(name) or STRATUM.within(name)) and not RATE.within(name)


def names_a_measure(name: str) -> bool:
    named = any(kind.within(name) for kind in (COUNT, RATE, EXPECTED, POPULATION)) or OUTCOME.spell(name)
    return named and not names_a_period(name)


def names_a_place(name: str) -> bool:
    return PLACE.within(name) or NAME.within(name) or names_a_code(name)


def names_a_code(name: str) -> bool:
    return CODE.within(name) or bool(re.search(r"fips|geoid|(fp|cd|code)\d*$", fold(name)))
