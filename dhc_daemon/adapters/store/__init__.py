"""The SQL store, on SQLite or PostgreSQL. Many plants may share one database: every row names its plant."""
