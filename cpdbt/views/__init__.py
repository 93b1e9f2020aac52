"""A result as a plot, a page, text, CSV or JSON."""
