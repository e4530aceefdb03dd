"""Kafka, files, the store, Prometheus and alert sinks."""
