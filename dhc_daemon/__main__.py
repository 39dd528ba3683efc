"""`python -m dhc_daemon` is the `dhc` command."""

from dhc_daemon.cli.main import main

main()
