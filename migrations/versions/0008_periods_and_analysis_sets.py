"""The period of a randomization, and the analysis sets from which a subject is excluded."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("randomizations", sa.Column("period", sa.Text))
    op.add_column("courses", sa.Column("excluded_from", sa.Text))
