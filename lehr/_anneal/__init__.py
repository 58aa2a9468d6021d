"""The two annealing walks."""
