"""The tuning-free detector: evidence, its calibration, locations, and the choice of changes."""
