"""The formulas of the adaptive design, and the search for its best plan."""
