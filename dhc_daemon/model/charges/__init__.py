"""What the plant pays: the tariff, and one module for each kind of contract."""
