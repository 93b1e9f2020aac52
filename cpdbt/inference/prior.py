"""The prior of the search's Bayes factor for "some items jumped".

A *kind* of jump is a typical size τ of a move, and a share π of the items that move.
"""

import numpy as np

# Typical moves in log odds, and their prior weights.
SIZES = np.array([0.12, 0.4, 1.0])
SIZE_WEIGHTS = np.array([0.1, 0.25, 0.65])
# The share of the items that move is about one item, SOME_SHARE or all, with these prior weights.
SHARE_WEIGHTS = np.array([0.3, 0.35, 0.35])
SOME_SHARE = 0.35
LOG_WEIGHTS = np.log(np.outer(SIZE_WEIGHTS, SHARE_WEIGHTS))
# Past this log factor an item has surely moved, and log(1 - π + π * factor) is linear in it.
LINEAR_FROM = 30.0
