"""Tick batches, trading calendars, and the thinning of ticks into events."""
