"""Gradient methods whose gradients come from dependent samples."""
