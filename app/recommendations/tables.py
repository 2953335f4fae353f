import sqlalchemy as sa

from ..core.database import metadata, optional_tail, required, trial_column

recommendations = sa.Table(
    "recommendations",
    metadata,
    trial_column(),
    required("number", sa.Integer, primary_key=True),
    required("entry", sa.Integer),
    sa.Column("look", sa.Integer),
    required("recommendation"),
    sa.Column("statement", sa.Text),
    sa.Column("rationale", sa.Text),
    required("recorded_by"),
    required("recorded_at"),
    optional_tail("rescinds", sa.Integer),
    optional_tail("closes", sa.Text),  # It holds a JSON array of arms.
    optional_tail("review", sa.Integer),
)

publications = sa.Table(
    "publications",
    metadata,
    trial_column(),
    required("number", sa.Integer, primary_key=True),
    required("entry", sa.Integer),
    required("published_at"),
)

# `number` is the recommendation's. A person's latest row says whether their acknowledgement stands.
acknowledgements = sa.Table(
    "acknowledgements",
    metadata,
    trial_column(),
    required("number", sa.Integer, primary_key=True),
    required("entry", sa.Integer, primary_key=True),
    required("name"),
    required("role"),
    required("at"),
    sa.Column("comment", sa.Text),
    required("withdrawn", sa.Integer),
)
