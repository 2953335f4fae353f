"""The first format."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SEALED = (
    *("audit_entries", "designs", "randomizations", "outcomes"),
    *("looks", "recommendations", "publications", "mappings"),
)


def upgrade() -> None:
    _create_tables()
    op.execute("INSERT INTO heartbeat (at) VALUES ('')")
    if op.get_bind().dialect.name == "sqlite":
        for table in SEALED:
            for change in ("UPDATE", "DELETE"):
                op.execute(
                    f"CREATE TRIGGER {table}_no_{change.lower()} BEFORE {change} ON {table} "
                    f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
                )
        return
    op.execute(
        "CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE EXCEPTION USING MESSAGE = TG_TABLE_NAME || ' is append-only'; END $$"
    )
    for table in SEALED:
        op.execute(
            f"CREATE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )


def _create_tables() -> None:
    op.create_table(
        "heartbeat",
        sa.Column("at", sa.Text, nullable=False),
    )
    op.create_table(
        "outcomes",
        sa.Column("trial", sa.Integer, primary_key=True),
        sa.Column("subject", sa.Text, primary_key=True),
        sa.Column("value", sa.Double),
        sa.Column("time", sa.Double),
        sa.Column("event", sa.Integer),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("entry", sa.Integer, nullable=False),
        sa.Column("arrival", sa.Integer, nullable=False),
        sa.Column("resolved", sa.Integer, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "randomizations",
        sa.Column("trial", sa.Integer, primary_key=True),
        sa.Column("subject", sa.Text, primary_key=True),
        sa.Column("center", sa.Text, nullable=False),
        sa.Column("stratum", sa.Text, nullable=False),
        sa.Column("block", sa.Text, nullable=False),
        sa.Column("arm", sa.Text, nullable=False),
        sa.Column("block_size", sa.Integer),
        sa.Column("randomized_on", sa.Text),
        sa.Column("covariates", sa.Text),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("entry", sa.Integer, nullable=False),
        sa.Column("arrival", sa.Integer, nullable=False),
        sa.Column("placed", sa.Integer, nullable=False),
        sa.Index("randomizations_by_block", "block", "stratum", "trial"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "trials",
        sa.Column("key", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("created_at", sa.Text, nullable=False),
        sa.Column("entries", sa.Integer, nullable=False),
        sa.Column("head", sa.Text, nullable=False),
        sa.Column("randomized", sa.Integer, nullable=False),
        sa.Column("resolved", sa.Integer, nullable=False),
        sa.Column("progress", sa.Integer, nullable=False),
        sa.Column("target", sa.Integer),
        sa.Column("announced", sa.Integer),
        sa.Column("failure", sa.Text),
    )
    op.create_table(
        "audit_entries",
        sa.Column("trial", sa.Integer, sa.ForeignKey("trials.key"), primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("at", sa.Text, nullable=False),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("token", sa.Text),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
        sa.Column("reason", sa.Text),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("hash", sa.Text, nullable=False),
    )
    op.create_table(
        "designs",
        sa.Column("trial", sa.Integer, sa.ForeignKey("trials.key"), primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("entry", sa.Integer, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_table(
        "levels",
        sa.Column("trial", sa.Integer, sa.ForeignKey("trials.key"), primary_key=True),
        sa.Column("factor", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
    )
    op.create_table(
        "looks",
        sa.Column("trial", sa.Integer, sa.ForeignKey("trials.key"), primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("entry", sa.Integer, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("horizon", sa.Text),
        sa.Column("members", sa.Text, nullable=False),
        sa.Column("contributions", sa.Text, nullable=False),
    )
    op.create_table(
        "mappings",
        sa.Column("trial", sa.Integer, sa.ForeignKey("trials.key"), primary_key=True),
        sa.Column("entry", sa.Integer, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_table(
        "publications",
        sa.Column("trial", sa.Integer, sa.ForeignKey("trials.key"), primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("entry", sa.Integer, nullable=False),
        sa.Column("published_at", sa.Text, nullable=False),
    )
    op.create_table(
        "recommendations",
        sa.Column("trial", sa.Integer, sa.ForeignKey("trials.key"), primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("entry", sa.Integer, nullable=False),
        sa.Column("look", sa.Integer),
        sa.Column("recommendation", sa.Text, nullable=False),
        sa.Column("statement", sa.Text),
        sa.Column("rationale", sa.Text),
        sa.Column("recorded_by", sa.Text, nullable=False),
        sa.Column("recorded_at", sa.Text, nullable=False),
    )
    op.create_table(
        "tokens",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("trial", sa.Integer, sa.ForeignKey("trials.key")),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("hash", sa.Text, nullable=False, unique=True),
        sa.Column("created_at", sa.Text, nullable=False),
        sa.Column("expires_at", sa.Text),
        sa.Column("revoked_at", sa.Text),
    )
    op.create_table(
        "sessions",
        sa.Column("hash", sa.Text, primary_key=True),
        sa.Column("token", sa.Text, sa.ForeignKey("tokens.id"), nullable=False),
        sa.Column("expires_at", sa.Text, nullable=False),
    )
    op.create_table(
        "subscriptions",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("trial", sa.Integer, sa.ForeignKey("trials.key"), nullable=False),
        sa.Column("token", sa.Text, sa.ForeignKey("tokens.id"), nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("audience", sa.Text, nullable=False),
        sa.Column("target", sa.Text, nullable=False),
        sa.Column("secret", sa.Text),
        sa.Column("created_at", sa.Text, nullable=False),
        sa.Column("ended_at", sa.Text),
        sa.Column("leased_until", sa.Text, nullable=False),
    )
    op.create_table(
        "alerts",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("subscription", sa.Text, sa.ForeignKey("subscriptions.id"), nullable=False, index=True),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("payload", sa.Text, nullable=False),
        sa.Column("created_at", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False, index=True),
        sa.Column("queued_at", sa.Text, nullable=False),
        sa.Column("failures", sa.Integer, nullable=False),
        sa.Column("next_attempt_at", sa.Text, nullable=False),
    )
    op.create_table(
        "attempts",
        sa.Column("key", sa.Integer, primary_key=True),
        sa.Column("alert", sa.Text, sa.ForeignKey("alerts.id"), nullable=False, index=True),
        sa.Column("at", sa.Text, nullable=False),
        sa.Column("delivered", sa.Boolean, nullable=False),
        sa.Column("outcome", sa.Text, nullable=False),
    )
