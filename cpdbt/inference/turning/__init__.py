"""Turning points: dates after which one item or effect was surely better, or worse."""
