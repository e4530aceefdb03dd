"""The Python faces of the engine. Users import them from `acdstream` itself."""
