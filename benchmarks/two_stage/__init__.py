"""Two-stage programs: accuracy, the speed of the recourse, and the gain from a second worker."""
