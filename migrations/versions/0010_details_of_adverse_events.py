"""An adverse event's end, what was done with the treatment, and its narrative."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    for name in ("ended_on", "action", "narrative"):
        op.add_column("adverse_events", sa.Column(name, sa.Text))
