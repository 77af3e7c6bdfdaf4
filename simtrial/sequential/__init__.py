"""Sequential trials: several populations, endpoints and looks, with α passed along a graph."""
