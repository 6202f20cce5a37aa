"""Studies with their logs, trials, histories and snapshots; access tokens."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _study_id() -> sa.Column[int]:
    return sa.Column(
        "study_id", sa.Integer, sa.ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True
    )


def upgrade() -> None:
    op.create_table(
        "studies",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("salt", sa.Text, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("spec", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "heads",
        _study_id(),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("summary", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "log",
        _study_id(),
        sa.Column("version", sa.BigInteger, primary_key=True),
        sa.Column("request_key", sa.Text),
        sa.Column("amends", sa.Boolean, nullable=False),
        sa.Column("events", sa.LargeBinary, nullable=False),
    )
    op.create_index("log_request_key", "log", ["study_id", "request_key"], unique=True)
    op.create_table(
        "trials",
        _study_id(),
        sa.Column("number", sa.BigInteger, primary_key=True),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("worker", sa.Text),
        sa.Column("key", sa.Text),
        sa.Column("expires_at", sa.Double),
        sa.Column("value", sa.Double),
        sa.Column("record", sa.LargeBinary, nullable=False),
    )
    keyed = sa.text("key IS NOT NULL")
    op.create_index(
        "trials_key", "trials", ["study_id", "key"], unique=True, sqlite_where=keyed, postgresql_where=keyed
    )
    op.create_index("trials_state", "trials", ["study_id", "state", "number"])
    op.create_table(
        "waypoints",
        _study_id(),
        sa.Column("iteration", sa.BigInteger, primary_key=True),
        sa.Column("waypoint", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "snapshots",
        _study_id(),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("release", sa.Text, nullable=False),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "tokens",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("label", sa.Text),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("study", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("expires_at", sa.Double),
        sa.Column("revoked_at", sa.Double),
    )
