"""Sequential statistics and their calibration."""
