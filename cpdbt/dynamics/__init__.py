"""How scores move through a finished log: one hidden Markov chain for each item and effect."""
