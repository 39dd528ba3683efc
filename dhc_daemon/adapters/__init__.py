"""The outside world: files, MQTT, the database, metrics and systemd."""
