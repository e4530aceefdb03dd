"""The SQL store of state, offsets and alerts."""
