"""Records may now carry a version.

No table changes. The new revision makes the first release refuse the database, since it would drop such records.
"""

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    pass
