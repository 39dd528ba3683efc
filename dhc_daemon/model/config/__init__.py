"""The plant file. Only this package knows the kinds of unit; it compiles them to converters."""
