"""Settings: frozen models that reject unknown keys."""
