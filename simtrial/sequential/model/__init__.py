"""A sequential trial as frozen values. Strata, endpoints, hypotheses and looks count from 0."""
