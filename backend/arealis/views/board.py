"""A board: a row for each disease, one list and map of what is ongoing, and each disease's own page."""

import base64
from collections import defaultdict

import numpy as np

from arealis import wording
from arealis.arrays import Floats
from arealis.results.board import Board, Digest, Watched
from arealis.results.events import Event
from arealis.results.findings.events import usual_in_words
from arealis.season import PERIODS_A_YEAR
from arealis.surveillance.outbreaks import history_caveat
from arealis.views import events, findings, nowcasts, outbreaks, parts, scales
from arealis.views.document import Block, Chart, Key, Legend, Map, Move, Statement, Table, View
from arealis.views.state import ViewState
from arealis.views.study import Study
from arealis.views.subject import Subject

# Okabe and Ito's, which the common kinds of colour blindness keep apart.
_COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_PALE = ("#f5cfb3", "#b8d7e9", "#b8e4d8", "#f1dae6", "#f8e4b8", "#d0eaf9")
_MOST_LISTED, _WIDTH, _HEIGHT = 60, 120, 28


def title_of(disease: Watched) -> str:
    return wording.disease(disease.name)


def _small_curve(digest: Digest | None) -> str:
    """The last year, or twelve periods: the count over the usual level in grey."""
    shapes = ""
    if digest:
        length = min(max(PERIODS_A_YEAR.get(digest.timeline.frequency, 1), 12), 90)
        counts, usual = (values[-length:] for values in digest.curve)
        top = np.nanmax(np.concatenate([counts, usual, [1e-9]]))
        across = _WIDTH - 3 - (_WIDTH - 6) * np.arange(len(counts))[::-1] / (length - 1)

        def path(values: Floats, style: str) -> str:
            down, known = _HEIGHT - 3 - (_HEIGHT - 6) * values / top, np.append(False, np.isfinite(values))
            steps = [
                f"{'L' if known[at] else 'M'}{across[at]:.1f} {down[at]:.1f}h0" for at in np.flatnonzero(known[1:])
            ]
            return f'<path d="{"".join(steps)}" fill="none" stroke-linecap="round" stroke-linejoin="round" {style}/>'

        last = np.where(np.arange(len(counts)) == len(counts) - 1, counts, np.nan)
        shapes = path(usual, f'stroke="{scales.NO_VALUE}" stroke-width="2.5"') + path(counts, f'stroke="{scales.INK}"')
        shapes += path(last, f'stroke="{scales.SECOND}" stroke-width="5"')
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" width="{_WIDTH}">{shapes}</svg>'
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"


def _where(subject: Subject, event: Event) -> str:
    if event.is_whole_map:
        return "the whole map"
    return wording.listed(
        [subject.names[subject.region_index(own)] for own in event.rows["region"]], 1 + (len(event.rows) == 2)
    )


def _period(digest: Digest, label: str) -> str:
    return wording.period_names(digest.timeline)[digest.timeline.labels.index(label)]


def _state(board: Board, subject: Subject, disease: Watched) -> str:
    status, digest = board.status(disease), disease.digest
    if not digest:
        return f"Failed, which is no all-clear. {disease.problem}" if disease.problem else "Not ready yet"
    if status == "outbreak":
        first, *rest = disease.ongoing
        return (
            f"Outbreak in {_where(subject, first)}"
            + (f"; and {wording.counted(len(rest), 'other')}" if rest else "")
            + ". With so short a history, it may be the usual season" * (first.is_whole_map and digest.lacks_a_season)
        )
    return {
        "new": f"First reported in {_period(digest, digest.timeline.labels[0])}, so its usual level is not known",
        "above threshold": "Above its threshold, but no outbreak yet",
        "not reported": f"Not reported since {_period(digest, digest.latest['period'])}",
        "not sought": "Outbreaks could not be sought",
        "none detected": "Rising fast, but no outbreak for the time of year"
        if digest.is_rising
        else "No outbreak detected",
    }[status]


def _latest(board: Board, subject: Subject, digest: Digest | None) -> list[str]:
    if not digest:
        return ["", ""]
    row, unknown = digest.latest, "Withheld" if board.withhold_below else ""
    count = f"{row['observed']:,.0f}" if row["observed"] >= 0 else unknown
    if row.get("nowcast", np.nan) > row["observed"]:
        count = (
            f"about {row['nowcast']:,.0f} ({wording.span(row['lower'], row['upper'], wording.amount)}); {count} so far"
        )
    elif row["provisional"] and row["observed"] >= 0:
        count += " so far"
    if row["period"] != subject.panel.timeline.labels[-1]:
        count += f" in {_period(digest, row['period'])}"
    if digest.lacks_a_season and len(digest.timeline) < len(subject.periods) / 2:
        return [count, "Not known"]
    return [count, usual_in_words(row["usual"]) if row["usual"] >= 0 else unknown]


def disease_table(board: Board, subject: Subject) -> Table:
    return Table(
        title=f"{wording.counted(len(board.diseases), 'disease')} in {subject.plain_periods[-1]}",
        subtitle="The most urgent first. Grey is the usual level for the time of year",
        columns=["Disease", "Lately", "Latest", "Usual", "Now"],
        rows=[
            [title_of(own), "", *_latest(board, subject, own.digest), _state(board, subject, own)]
            for own in board.ranked
        ],
        curves=[_small_curve(own.digest) for own in board.ranked],
        moves=[{"disease": own.name} for own in board.ranked],
    )


def _size(event: Event) -> str:
    observed, usual = (event.counted[name].sum(skipna=False) for name in ("observed", "usual"))
    return f"{observed:,.0f}, usual {usual_in_words(usual)}" if observed >= 0 else "Withheld"


def _since(disease: Watched, event: Event) -> str:
    assert disease.digest
    return wording.period_names(disease.digest.timeline)[event.span(disease.digest.timeline.labels)[0]]


def _standing(board: Board, disease: Watched, event: Event) -> str:
    assert disease.digest
    if not (mark := board.mark_of(disease, event)):
        return "New" if disease.digest.changes[event.number] == "began" else ""
    has_spread = not event.is_whole_map and not set(event.rows["region"]) <= set(mark.regions)
    return wording.sentence(mark.status) + (", but has spread" if has_spread else "")


def _move(disease: Watched, event: Event) -> Move:
    return {"disease": disease.name, "outbreak": str(event.number)}


def ongoing_list(board: Board, subject: Subject, most: int = _MOST_LISTED) -> Table | Statement:
    if not (shown := board.ongoing[:most]):
        unknown = [
            title_of(own) for own in board.diseases if board.status(own) not in ("none detected", "above threshold")
        ]
        text = "A small rise, or one that has only just begun, can be missed."
        return Statement(
            title="No ongoing outbreak was detected",
            text=text + (f" Not known: {wording.listed(unknown, 8)}." if unknown else ""),
        )
    return Table(
        title=wording.counted(len(board.ongoing), "ongoing outbreak"),
        subtitle=f"The first {most}" if len(board.ongoing) > most else "",
        columns=["Outbreak", "Since", "Cases", "Status"],
        rows=[
            [
                f"{title_of(own)} in {_where(subject, event)}",
                _since(own, event),
                _size(event),
                _standing(board, own, event),
            ]
            for own, event in shown
        ],
        moves=[_move(own, event) for own, event in shown],
    )


def ongoing_map(board: Board, subject: Subject) -> Map:
    """A region takes the colour of its most urgent local outbreak; a rise of the whole map is pale."""
    order, keys = list(dict.fromkeys(own.name for own, _ in board.ongoing)), dict[int, Key]()
    lines: dict[int, list[str]] = defaultdict(list)
    for disease, event in sorted(board.ongoing, key=lambda pair: pair[1].is_whole_map):
        place, colours = order.index(disease.name), _PALE if event.is_whole_map else _COLOURS
        label = title_of(disease) + (", across the map" if event.is_whole_map else "")
        key = (
            Key(label=label, colour=colours[place])
            if place < len(colours)
            else Key(label="Another disease", colour=scales.FAINT)
        )
        for at in np.flatnonzero(event.rows["ongoing"] & (event.rows["region"] != "")):
            own = Event("outbreak", event.number, event.rows[at : at + 1])
            keys.setdefault(region := subject.region_index(own.lead["region"]), key)
            lines[region].append(f"{title_of(disease)}, since {_since(disease, own)}: {_size(own)}")
    nothing = Key(label="Nothing detected", colour=scales.BLUE_RED[4])
    shown = [keys.get(at, nothing) for at in range(len(subject.names))]
    return Map(
        name="board",
        title="Ongoing outbreaks",
        subtitle=subject.plain_periods[-1],
        legend=Legend(keys=list({key.label: key for key in (*keys.values(), nothing)}.values())),
        fills=[key.colour for key in shown],
        hover=["\n".join(lines.get(at, [nothing.label])[:6]) for at in range(len(shown))],
    )


def news(board: Board, subject: Subject) -> list[Statement]:
    """Nothing, unless the board is an update."""
    digests = [(own, own.digest) for own in board.ranked if own.digest]
    if not any(digest.is_update for _, digest in digests):
        return []
    changed: dict[str, list[str]] = defaultdict(list)
    for own, digest in digests:
        for event in digest.outbreaks:
            changed[digest.changes[event.number]].append(f"{title_of(own)} in {_where(subject, event)}")
    sentences = [
        f"{heading}: {'; '.join(changed[kind][:8])}{'; and more' if changed[kind][8:] else ''}."
        for kind, heading in (("began", "New"), ("ended", "Ended"))
        if changed[kind]
    ]
    if not changed["began"]:
        sentences.insert(
            0,
            "No new outbreak was "
            f"detected{'' if len(digests) == len(board.diseases) else ' in the diseases that are ready'}.",
        )
    if changed["continues"]:
        sentences.append(f"Still ongoing: {len(changed['continues'])}.")
    return [
        Statement(
            title=f"What is new in {subject.plain_periods[-1]}",
            text=" ".join(sentences),
            tone="warning" if changed["began"] else "plain",
        )
    ]


def meaning(board: Board, subject: Subject, rate: float) -> Statement:
    text = (
        "An outbreak is more cases than a place usually has at that time of year. Were nothing unusual, the chance of "
        f"any false alarm on the whole board would be {100 * rate:g}%. A change in testing or reporting looks the same."
    )
    hidden = (
        board.withhold_below
        and f"Counts under {board.withhold_below}, and others that would give them away, are withheld."
    )
    return Statement(
        title="How to read this",
        text=" ".join(filter(None, [text, history_caveat(subject.panel.timeline), hidden or ""])),
    )


def board_view(board: Board, subject: Subject, rate: float) -> View:
    return View(
        main=[*news(board, subject), disease_table(board, subject), meaning(board, subject, rate)],
        side=[ongoing_map(board, subject), ongoing_list(board, subject)],
    )


def disease_statements(study: Study, most: int = 3) -> list[Statement]:
    """How much there is, and what is going on now."""
    current = [finding for finding in findings.ranked(study) if finding.is_current or finding.code == "few_events"]
    return [Statement(title=finding.title, text=finding.text) for finding in current[:most]]


def disease_curves(study: Study, state: ViewState) -> list[Block]:
    curves: list[Block] = [outbreaks.usual_chart(study, state)] if study.has("usual") else []
    return curves + ([nowcasts.nowcast_chart(study, state)] if nowcasts.has_any(study) else [])


def disease_view(study: Study, state: ViewState) -> View:
    side = parts.or_reasons(lambda: events.side(study, state))
    lead = [item for item in disease_statements(study, 2) if not item.title.startswith("Ongoing")]
    own = [block for block in side if isinstance(block, Chart) and block.name != "against-usual"]
    below = [
        *(chart.model_copy(update={"height": 260}) for chart in own),
        *disease_curves(study, state),
        *events.below(study, state),
    ]
    side = [block for block in side if not isinstance(block, Chart)]
    return View(main=[events.event_map(study, state)], side=[*lead, *side], below=below)
