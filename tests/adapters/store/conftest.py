from tests.support.databases import database, open_store  # noqa: F401
