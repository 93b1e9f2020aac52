"""Plumbing that knows nothing of comparisons: limits, threads and whole-file writes."""
