"""The severities from which an alert is a warning, and critical: about monthly, and yearly."""

WARNING_SEVERITY = 1.5
CRITICAL_SEVERITY = 2.5
