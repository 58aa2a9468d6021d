"""The client of the REST API. It loads nothing outside the standard library."""
