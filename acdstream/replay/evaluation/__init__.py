"""How well the monitors find incidents in the user's own ticks, beside simpler rules."""
