"""The in-process drivers of the solver loop."""
