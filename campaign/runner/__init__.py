"""Runs a study: its analyses, through the evaluator, on an engine, into a store."""
