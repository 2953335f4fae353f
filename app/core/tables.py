"""A trial's own row, its designs and its audit trail."""

import sqlalchemy as sa

from .database import metadata, required, trial_column

# Everything after `created_at` can be derived from the sealed tables. It is kept here so that a small
# request need not read the whole trial, and this row is the lock that serializes a trial's writes.
trials = sa.Table(
    "trials",
    metadata,
    sa.Column("key", sa.Integer, primary_key=True),
    required("id", unique=True),
    required("created_at"),
    required("entries", sa.Integer),
    required("head"),
    required("randomized", sa.Integer),
    required("resolved", sa.Integer),
    required("progress", sa.Integer),
    sa.Column("target", sa.Integer),
    sa.Column("announced", sa.Integer),
    sa.Column("failure", sa.Text),
    required("unfilled", sa.Integer),
    required("stopped", sa.Boolean),
    required("paused", sa.Boolean),
    required("archived", sa.Boolean),
    sa.Column("held", sa.Text),
    sa.Column("closed", sa.Text),
    sa.Column("stamps", sa.Text),
)

designs = sa.Table(
    "designs",
    metadata,
    trial_column(),
    required("version", sa.Integer, primary_key=True),
    required("entry", sa.Integer),
    required("body"),
)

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
