"""What the plant's meters show: its loads, its tank levels and its power."""
