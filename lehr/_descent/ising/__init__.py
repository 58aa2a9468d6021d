"""Sparse Ising models by biased stochastic gradients (Honorio, 2012)."""
