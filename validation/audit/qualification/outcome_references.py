"""Reference values for binary and survival outcomes, with their sources."""

from validation.audit.qualification.declaring import table

# R package rpact 3.3.4: getPowerRates, which is the approximation for the enrichment design.
BINARY_POWER = table("""
n allocation control_rate effect_s alpha power
200 1 0.3 0.15 0.025 0.87540821591
100 2 0.3 0.15 0.025 0.712557414606
50 1 0.1 0.2 0.025 0.711491351893
500 1 0.02 0.03 0.025 0.733406445272
150 1 0.48 0.2 0.005 0.829769233451
80 1.5 0.5 0.1 0.05 0.401552851958
200 1 0.3 0 0.025 0.025
""")

# rpact 3.3.4: getSimulationEnrichmentRates, one stage. That is the stratified design with fixed
# counts, planned levels and both thresholds 1. The last row is a global null.
BINARY_SIMULATION = table("""
n allocation prevalence control_rate control_rate_s effect_s effect_sc alpha_s replicates reject_s
  reject_f power
200 1 0.3 0.3 0.3 0.2 0.1 0.0136821322037 20000 0.596 0.7279 0.7759
200 1 0.3 0.3 0.3 0 0 0.0136821322037 20000 0.01515 0.01515 0.0255
200 1 0.5 0.3 0.3 0.2 0 0.014692892723 20000 0.7732 0.54575 0.7845
200 0.5 0.25 0.3 0.5 0.2 0.1 0.0134786659948 20000 0.35105 0.4912 0.5478
50 1 0.2 0.1 0.1 0.4 0.1 0.0132901046294 20000 0.47135 0.52185 0.6394
200 1 0.7 0.5 0.05 0 0 0.0162199046029 20000 0.01775 0.018 0.0314
""")

# rpact 3.3.4: getPowerSurvival, for the enrichment design. Its power is Schoenfeld's, which is near
# simtrial's approximation at equal allocation only.
SURVIVAL_FORMULAS = table("""
n allocation control_median hazard_ratio_s shape accrual_time events dropout alpha power_schoenfeld
  duration
200 1 12 0.7 1 24 280 0 0.025 0.847127866031 38.152974943
150 2 12 0.7 1 24 280 0 0.025 0.803316138745 34.4777948313
300 0.5 12 0.7 1 24 280 0 0.025 0.803316138745 32.197780442
200 1 12 0.7 1 24 280 0.1 0.025 0.847127866031 44.3100511169
200 1 12 0.7 1.5 24 280 0 0.025 0.847127866031 33.1429547832
200 1 12 1 1 24 280 0 0.025 0.025 34.2083335372
""")

# rpact 3.3.4: getSimulationSurvival, for the enrichment design. Its patients enter at even steps
# and simtrial's at random, which moves the duration by up to 0.15 months.
SURVIVAL_SIMULATION = table("""
n allocation control_median hazard_ratio_s shape delay accrual_time events dropout replicates power
  duration
200 1 12 0.7 1 0 24 280 0 40000 0.8453 38.12
200 1 12 1 1 0 24 280 0 40000 0.025125 34.19
150 2 12 0.7 1 0 24 280 0 40000 0.819025 34.47
200 1 12 0.7 1 0 24 280 0.1 40000 0.843975 44.34
200 1 12 0.6 1 4 24 280 0 40000 0.847 38.8
20 2 12 1 1 0 12 30 0 100000 0.03137 18.31
""")

# A computation of the approximation made for this project, which shares no code with simtrial. It
# is not an outside source.
SURVIVAL_QUADRATURE = table("""
design n allocation prevalence control_median control_median_s shape delay hazard_ratio_s
  hazard_ratio_sc accrual_rate events dropout reject_s reject_f power duration
classical 200 1 0.3 12 12 1 0 0.6 0.85 25 280 0 0 0.60081466 0.60081466 32.408498
stratified 200 1 0.3 12 12 1 0 0.6 0.85 25 280 0 0.55828998 0.50870008 0.66009419 32.408498
enrichment 200 1 0.3 12 12 1 0 0.75 0.85 25 280 0 0.67165368 0 0.67165368 56.426515
classical 200 1 0.3 12 4 1 0 0.6 0.85 25 280 0 0 0.4865753 0.4865753 26.614036
stratified 200 1 0.3 12 4 1 0 0.6 0.85 25 280 0 0.69841329 0.57354766 0.76922067 26.614036
stratified 130 2 0.3 12 12 1.4 3 0.6 0.85 25 280 0.05 0.40455455 0.36527528 0.50384023 30.781075
""")
