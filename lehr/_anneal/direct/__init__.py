"""The annealer of Belloni, Liang, Narayanan and Rakhlin (2015), which walks on the objective itself."""
