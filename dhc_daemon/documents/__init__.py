"""Everything that dhc publishes or stores. These types are formats: fields may be added, but not changed."""
