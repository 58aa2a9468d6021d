"""Ergodic mirror descent (Duchi, Agarwal, Johansson and Jordan, 2011)."""
