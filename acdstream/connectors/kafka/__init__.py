"""Kafka, through either client library."""
