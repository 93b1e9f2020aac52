"""Scores that move: one filter, its smoother and the monitor."""
