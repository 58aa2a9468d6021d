"""Runs the parts of the service as processes, for `lehr serve` and `lehr demo`."""
