"""The default walk: Hit-and-Run on a model of the objective, where steps cost no queries."""
