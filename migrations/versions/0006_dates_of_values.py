"""The date on which an outcome's value was measured."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    for table in ("outcomes", "other_outcomes"):
        op.add_column(table, sa.Column("measured_on", sa.Text))
