"""From bytes, or an object in memory, to a table: one file for each format."""
