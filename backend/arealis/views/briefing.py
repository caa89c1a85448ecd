"""A board as one printable page, and then a page for each disease with something to report."""

from importlib.metadata import version

from arealis.results.board import Board, Watched
from arealis.views import board as views
from arealis.views import events, outbreaks
from arealis.views.catalogue import marked
from arealis.views.document import Block, Chart, Statement
from arealis.views.outline import Outline
from arealis.views.report import html_page
from arealis.views.state import ViewState
from arealis.views.study import SIMULATED, Context, Study
from arealis.views.subject import Subject

_MOST_ROWS, _MOST_OUTBREAKS = 14, 6  # on the first page
_QUIET = ("none detected", "waiting")


def _page_of(board: Board, disease: Watched, subject: Subject, outline: Outline) -> list[Block]:
    if not disease.results:
        return [Statement(title="Failed, which is no all-clear", text=disease.problem)]
    study, state = Study(disease.results(), lambda: None, lambda: outline), ViewState()
    blocks: list[Block] = [*views.disease_statements(study, 4)]
    for event in disease.ongoing:
        if mark := board.mark_of(disease, event):
            title = f"{events.where(study, event)}: {mark.status}"
            blocks.append(Statement(title=title, text=f"{mark.note} ({mark.by}, {mark.at})".strip()))
    local = next((event for event in disease.ongoing[:1] if not event.is_whole_map), None)
    curves = [*([outbreaks.curve(study, local, None)] if local else []), *views.disease_curves(study, state)[::-1]]
    blocks += [
        curve.model_copy(update={"height": 170})
        for curve in curves[: 2 - (len(blocks) > 3)]
        if isinstance(curve, Chart)
    ]
    if disease.ongoing:
        blocks.append(views.ongoing_map(Board([disease], board.withhold_below), subject))
    return [marked(study, block) if isinstance(block, Chart) else block for block in blocks]


def briefing_html(board: Board, subject: Subject, outline: Outline, context: Context, rate: float) -> str:
    table, left = views.disease_table(board, subject), board.ranked[_MOST_ROWS:]
    quiet = [views.title_of(own) for own in left if board.status(own) == _QUIET[0]]
    table.rows = table.rows[: len(table.rows) - len(quiet)]
    first: list[Block] = [*views.news(board, subject), table]
    first += [Statement(title="No outbreak detected", text=f"{', '.join(quiet)}.")] if quiet else []
    first += [views.ongoing_map(board, subject)] if board.ongoing else []
    first += [views.ongoing_list(board, subject, _MOST_OUTBREAKS), views.meaning(board, subject, rate)]
    pages = {
        views.title_of(own): _page_of(board, own, subject, outline)
        for own in board.ranked
        if board.status(own) not in _QUIET
    }
    cautions = [SIMULATED] if context.simulated else []
    about = {"title": context.title, "span": subject.whole_span, "version": version("arealis")}
    return html_page(context, outline, cautions, [], **about, look="board", briefing=first, sections=pages)
