"""Which loads each hour is planned for."""
