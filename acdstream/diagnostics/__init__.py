"""Tests on a finished sample."""
