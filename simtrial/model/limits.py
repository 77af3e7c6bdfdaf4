"""Sizes past which a request is refused at once. All lie far above real use."""

PATIENTS_PER_ARM = 1_000_000
REPLICATES = 1_000_000_000
SCENARIOS = 100_000
PRIOR_POINTS = 1_000
STUDY_FILE_BYTES = 1_000_000
EXACT_TERMS = 200_000_000  # integrals in one exact sum: about ten minutes on one core
EXACT_TABLES = 5_000_000_000  # combinations of two-by-two tables in one: about half a minute
BATCHES = 2_000_000  # of one study's simulation: about 80 million million patients
EFFECT_IN_SDS = 1_000_000  # beyond it, rounding would swallow the noise in a patient's outcome
LOG_HAZARD_RATIO = 7  # a hazard ratio of about a thousand
