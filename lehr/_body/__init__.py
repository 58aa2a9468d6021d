"""From constraints to a full-dimensional, rounded body."""
