"""What the daemon decides. No I/O; time is an argument."""
