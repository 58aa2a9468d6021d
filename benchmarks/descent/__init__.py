"""The figures and plots of the gradient methods. Run `python -m benchmarks.descent.mirror`, and so on."""
