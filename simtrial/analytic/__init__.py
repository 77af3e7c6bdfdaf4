"""Results without random numbers: the approximation, the exact sum and the searches."""
