"""Distributions, likelihoods, fitting, forecasting and simulation."""
