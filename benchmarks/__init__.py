"""Measurements of speed, memory and accuracy that are too long for the tests."""
