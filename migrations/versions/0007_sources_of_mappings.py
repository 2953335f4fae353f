"""The source for which a mapping was saved."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("mappings", sa.Column("source", sa.Text))
