"""The one loop that every solver runs on, and the records that pass through it."""
