"""Per-symbol state, the alert life cycle and the refit schedule. No I/O and no clock."""
