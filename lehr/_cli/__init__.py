"""The `lehr` command."""
