"""What the plant hears: the setpoints, the choice of machines, and the alarms."""
