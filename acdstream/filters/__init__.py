"""The O(1) recursions: the diurnal clock, recent activity, price, volume and psi."""
