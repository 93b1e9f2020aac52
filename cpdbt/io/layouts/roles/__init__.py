"""Which column holds the items, the result, the time and the venue. Layouts share these."""
