import sqlalchemy as sa

from ..core.database import metadata, optional_tail, required, trial_column

# A look pins, for each of its `members`, the latest record versions stored before its `entry`.
looks = sa.Table(
    "looks",
    metadata,
    trial_column(),
    required("number", sa.Integer),
    required("entry", sa.Integer, primary_key=True),
    required("body"),
    sa.Column("horizon", sa.Text),
    required("members"),
    required("contributions"),
    optional_tail("traces", sa.Text),  # This JSON holds each hypothesis's members and contributions.
)

# There is one row for each look that no longer counts. Its audit entry says who voided it, when and why.
voids = sa.Table(
    "voids",
    metadata,
    trial_column(),
    required("number", sa.Integer, primary_key=True),
    required("revision", sa.Integer, primary_key=True),
    required("entry", sa.Integer),
    required("read_by"),  # This and `sent_to` are JSON arrays.
    required("sent_to"),
)
