"""Two-stage stochastic linear programs, evaluated here rather than by an oracle."""
