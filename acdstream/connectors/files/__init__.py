"""Ticks and columns from files."""
