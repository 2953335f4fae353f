import sqlalchemy as sa

from app.database import metadata, required, trial_column

audit_entries = sa.Table(
    "audit_entries",
    metadata,
    trial_column(),
    required("number", sa.Integer, primary_key=True),
    required("at"),
    required("actor"),
    required("role"),
    sa.Column("token", sa.Text),
    required("action"),
    required("detail"),
    sa.Column("reason", sa.Text),
    required("digest"),
    required("hash"),
)
