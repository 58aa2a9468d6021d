"""The Celery worker. Start it with `lehr worker`; nothing here is public Python."""
