"""No table changes. The log gains choices, blocks, contexts and goals, which release 1.1 would misread.

A release refuses a revision that it does not know, so this one keeps older servers out.
"""

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    pass
