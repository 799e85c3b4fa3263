"""Structural reliability and reliability-based design, distributed and restartable."""
