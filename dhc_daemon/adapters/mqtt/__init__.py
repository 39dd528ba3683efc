"""MQTT: the connection, the daemon's own topics in and out, and a broker for trials."""
