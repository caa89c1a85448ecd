"""Private: files as analysts have them, to a panel and findings about it."""

from arealis.intake.boards import BoardIntake, as_board, board_of_frames, read_any
from arealis.intake.joining.groupings import Groupings, matched
from arealis.intake.joining.join import Unmatched
from arealis.intake.limits import ALLOWANCE_ONCE_HELD, MAX_CELLS, MAX_REGIONS, MAX_UPLOAD_BYTES
from arealis.intake.maps.map_files import MAP_SUFFIXES
from arealis.intake.newer import read_newer
from arealis.intake.plan import Plan
from arealis.intake.questions import Contents, MendableError
from arealis.intake.reading import read_files, read_frames, read_lookup
from arealis.intake.result import Intake
from arealis.intake.tables.table_files import TABLE_SUFFIXES

__all__ = [
    "ALLOWANCE_ONCE_HELD",
    "MAP_SUFFIXES",
    "MAX_CELLS",
    "MAX_REGIONS",
    "MAX_UPLOAD_BYTES",
    "TABLE_SUFFIXES",
    "BoardIntake",
    "Contents",
    "Groupings",
    "Intake",
    "MendableError",
    "Plan",
    "Unmatched",
    "as_board",
    "board_of_frames",
    "matched",
    "read_any",
    "read_files",
    "read_frames",
    "read_lookup",
    "read_newer",
]
