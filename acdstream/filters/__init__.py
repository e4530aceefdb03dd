"""The O(1) recursions: the diurnal clock and the conditional duration."""
