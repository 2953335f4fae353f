"""An outcome's count of events, their days, and whether a competing event ended its follow-up."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    for table in ("outcomes", "other_outcomes"):
        op.add_column(table, sa.Column("competing", sa.Integer))
        op.add_column(table, sa.Column("event_count", sa.Integer))
        op.add_column(table, sa.Column("event_days_json", sa.Text))
