"""The tables. `studies` and `log` are the truth; the rest of a study can be rebuilt from them."""

import sqlalchemy as sa

metadata = sa.MetaData()


def _of_a_study(name: str, *items: sa.schema.SchemaItem) -> sa.Table:
    owner = sa.Column(
        "study_id", sa.Integer, sa.ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True
    )
    return sa.Table(name, metadata, owner, *items)


studies = sa.Table(
    "studies",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    sa.Column("salt", sa.Text, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("spec", sa.Text, nullable=False),
    sa.Column("defaults", sa.LargeBinary),
    # An id is never reused, so no server mistakes a new study for a deleted one that it still remembers.
    sqlite_autoincrement=True,
)

# Apart from `studies`, so that a commit does not rewrite a spec of many megabytes.
heads = _of_a_study(
    "heads",
    sa.Column("version", sa.BigInteger, nullable=False),
    sa.Column("summary", sa.LargeBinary, nullable=False),
)

# What the study shows, for the next release to go on showing. Null until a correction is worked in.
results = _of_a_study(
    "results",
    sa.Column("release", sa.Text, nullable=False),
    sa.Column("result", sa.LargeBinary),
)

log = _of_a_study(
    "log",
    sa.Column("version", sa.BigInteger, primary_key=True),
    sa.Column("request_key", sa.Text),
    sa.Column("amends", sa.Boolean, nullable=False),
    sa.Column("events", sa.LargeBinary, nullable=False),
    sa.Column("request_digest", sa.Text),
    # Prevents one idempotency key from lending twice.
    sa.Index("log_request_key", "study_id", "request_key", unique=True),
)

_keyed = sa.text("key IS NOT NULL")
trials = _of_a_study(
    "trials",
    sa.Column("number", sa.BigInteger, primary_key=True),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("worker", sa.Text),
    sa.Column("key", sa.Text),
    sa.Column("expires_at", sa.Double),
    sa.Column("value", sa.Double),
    sa.Column("record", sa.LargeBinary, nullable=False),
    # Prevents an earlier measurement from counting twice.
    sa.Index("trials_key", "study_id", "key", unique=True, sqlite_where=_keyed, postgresql_where=_keyed),
    # Prevents a scan of every trial to list the open ones.
    sa.Index("trials_state", "study_id", "state", "number"),
)

waypoints = _of_a_study(
    "waypoints",
    sa.Column("iteration", sa.BigInteger, primary_key=True),
    sa.Column("waypoint", sa.LargeBinary, nullable=False),
)

snapshots = _of_a_study(
    "snapshots",
    sa.Column("version", sa.BigInteger, nullable=False),
    sa.Column("release", sa.Text, nullable=False),
    sa.Column("state", sa.LargeBinary, nullable=False),
)

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("label", sa.Text),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("study", sa.Text),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("expires_at", sa.Double),
    sa.Column("revoked_at", sa.Double),
)
