"""Boards and their marks; and work that was deleted but can still be restored."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for table in ("datasets", "fits"):
        op.add_column(table, sa.Column("deleted", sa.Double(), nullable=True))
    op.add_column("fits", sa.Column("board_id", sa.String(), nullable=True))
    op.create_table(
        "boards",
        *(sa.Column(name, sa.String(), nullable=False) for name in ("id", "name", "owner_id", "dataset_id")),
        *(sa.Column(name, sa.JSON(none_as_null=True), nullable=False) for name in ("spec", "diseases")),
        sa.Column("shared", sa.Boolean(), nullable=False),
        sa.Column("deleted", sa.Double(), nullable=True),
        sa.Column("created", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], name=op.f("fk_boards_dataset_id")),
        sa.ForeignKeyConstraint(["owner_id"], ["users.id"], name=op.f("fk_boards_owner_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_boards")),
    )
    texts = ("id", "board_id", "outcome", "start", "end", "status", "note", "user")
    op.create_table(
        "marks",
        *(sa.Column(name, sa.String(), nullable=False) for name in texts),
        sa.Column("regions", sa.JSON(), nullable=False),
        sa.Column("created", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["board_id"], ["boards.id"], name=op.f("fk_marks_board_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_marks")),
    )
    indexed = {"fits": ["board_id"], "boards": ["created", "dataset_id", "owner_id"], "marks": ["board_id", "created"]}
    for table, columns in indexed.items():
        for column in columns:
            op.create_index(op.f(f"ix_{table}_{column}"), table, [column])
