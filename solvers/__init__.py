"""Mechanics of shells, and the sparse solves under them."""
