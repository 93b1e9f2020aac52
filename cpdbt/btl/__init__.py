"""The Bradley-Terry-Luce model: scores, and the cost of a segment."""
