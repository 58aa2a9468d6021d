"""Log-sos-concave densities by biased stochastic gradients (Hu, 2014)."""
