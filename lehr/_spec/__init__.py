"""The Pydantic models of everything that a user writes."""
