"""The `dhc` command, one module per subcommand."""
