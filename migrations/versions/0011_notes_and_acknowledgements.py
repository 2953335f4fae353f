"""A meeting's notes, the meeting that a recommendation came from, and the acknowledgements of its letter."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("recommendations", sa.Column("review", sa.Integer))
    op.create_table(
        "notes",
        sa.Column("trial", sa.Integer, sa.ForeignKey("trials.key"), primary_key=True),
        sa.Column("review", sa.Integer, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("entry", sa.Integer, nullable=False),
        sa.Column("held_on", sa.Text),
        sa.Column("next_on", sa.Text),
        sa.Column("attendees", sa.Text, nullable=False),
        sa.Column("commentary", sa.Text),
        sa.Column("open_minutes", sa.Text),
        sa.Column("closed_minutes", sa.Text),
        sa.Column("saved_by", sa.Text, nullable=False),
        sa.Column("saved_at", sa.Text, nullable=False),
    )
    op.create_table(
        "acknowledgements",
        sa.Column("trial", sa.Integer, sa.ForeignKey("trials.key"), primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("entry", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("at", sa.Text, nullable=False),
        sa.Column("comment", sa.Text),
        sa.Column("withdrawn", sa.Integer, nullable=False),
    )
    for table in ("notes", "acknowledgements"):
        if op.get_bind().dialect.name == "sqlite":
            refusal = f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
            op.execute(f"CREATE TRIGGER {table}_no_update BEFORE UPDATE ON {table} {refusal}")
            op.execute(f"CREATE TRIGGER {table}_no_delete BEFORE DELETE ON {table} {refusal}")
        else:
            changes = f"BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} FOR EACH STATEMENT"
            op.execute(f"CREATE TRIGGER {table}_append_only {changes} EXECUTE FUNCTION refuse_change()")
