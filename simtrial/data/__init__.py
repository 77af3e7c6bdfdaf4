"""Real patient tables: reading them, analysing them, and estimating a study from them."""
