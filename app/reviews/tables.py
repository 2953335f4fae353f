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

# Each row holds the whole of a meeting's notes, as they stood after one save.
notes = sa.Table(
    "notes",
    metadata,
    trial_column(),
    required("review", sa.Integer, primary_key=True),
    required("version", sa.Integer, primary_key=True),
    required("entry", sa.Integer),
    sa.Column("held_on", sa.Text),
    sa.Column("next_on", sa.Text),
    required("attendees"),  # It holds a JSON array of names.
    sa.Column("commentary", sa.Text),
    sa.Column("open_minutes", sa.Text),
    sa.Column("closed_minutes", sa.Text),
    required("saved_by"),
    required("saved_at"),
)
