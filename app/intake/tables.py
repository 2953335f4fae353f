import sqlalchemy as sa

from ..core.database import metadata, optional_tail, required, trial_column

mappings = sa.Table(
    "mappings",
    metadata,
    trial_column(),
    required("entry", sa.Integer, primary_key=True),
    required("kind"),
    required("body"),
    optional_tail("source"),
)
