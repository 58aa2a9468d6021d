"""Hit-and-Run, rounding, and the public sampler."""
