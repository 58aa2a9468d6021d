"""The HTTP API and the dashboard. Start it with `lehr api`; nothing here is public Python."""
