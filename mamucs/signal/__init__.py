"""Windows, filters, features and distances. Pure functions of arrays."""
