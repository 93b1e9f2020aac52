"""Sizes past which work is refused at once, instead of running out of memory or time."""

MAX_ROWS = 50_000_000
MAX_ITEMS = 20_000
MAX_LINE_BYTES = 16 * 2**20
MAX_DECOMPRESSED_BYTES = 8 * 2**30
# A search fits one model for each pair of grid points, and each fit visits the distinct pairs.
MAX_GRID_FITS = 60_000_000
MAX_GRID_WORK = 20_000_000_000
