"""Samplers of standard normal space, which the methods share."""
