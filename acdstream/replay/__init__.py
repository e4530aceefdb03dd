"""Backtests: past days through the engine."""
