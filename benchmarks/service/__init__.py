"""The service under load, at scale and under kills: `python -m benchmarks.service --help`."""
