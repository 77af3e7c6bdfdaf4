"""A real trial's patients, their analysis, and a study estimated from them."""
