"""Distributions of the residual, all with mean one. `table` finds them by name."""
