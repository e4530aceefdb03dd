"""Watch the time between trades with autoregressive conditional duration (ACD) models."""

__version__ = "0.1.0"
