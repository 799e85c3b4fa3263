"""Measurements behind docs/performance.md and docs/validation.md; `make bench` runs them."""
