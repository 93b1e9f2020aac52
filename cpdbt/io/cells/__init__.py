"""From the text in cells to numbers, dates, outcomes and names."""
