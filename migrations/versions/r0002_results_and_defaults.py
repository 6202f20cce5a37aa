"""Each study's defaults and latest result, the digest of a keyed request, and a code for each reason."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

# How each reason of release 1.0.0 began. Any other was that of a study whose trials kept failing.
_CODES = {
    "the budget": "budget_spent",
    "reached the target": "target_reached",
    "reached": "iterations_reached",
    "the estimate settled": "settled",
    "paused on request": "requested",
}


def upgrade() -> None:
    op.add_column("studies", sa.Column("defaults", sa.LargeBinary))
    op.add_column("log", sa.Column("request_digest", sa.Text))
    op.create_table(
        "results",
        sa.Column("study_id", sa.Integer, sa.ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("release", sa.Text, nullable=False),
        sa.Column("result", sa.LargeBinary),
    )
    op.execute("INSERT INTO results (study_id, release) SELECT id, '1.0.0' FROM studies")

    connection = op.get_bind()
    heads = sa.table("heads", sa.column("study_id", sa.Integer), sa.column("summary", sa.LargeBinary))
    for study_id, stored in connection.execute(sa.select(heads)).all():
        summary = json.loads(stored)
        reason = summary["reason"]
        codes = (code for start, code in _CODES.items() if reason.startswith(start))
        summary["reason_code"] = next(codes, "trials_failing") if reason else None
        change = heads.update().values(summary=json.dumps(summary).encode())
        connection.execute(change.where(heads.c.study_id == study_id))
