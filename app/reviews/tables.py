import sqlalchemy as sa

from ..core.database import metadata, required, trial_column

# A review is computed without the trial's lock, so it pins the versions stored before `pinned`, and not `entry`.
reviews = sa.Table(
    "reviews",
    metadata,
    trial_column(),
    required("number", sa.Integer, primary_key=True),
    required("entry", sa.Integer),
    required("pinned", sa.Integer),
    sa.Column("cutoff", sa.Text),
    required("body"),
)
