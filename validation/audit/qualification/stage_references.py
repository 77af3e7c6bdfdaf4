"""Reference values for the adaptive design and the gates, with their sources."""

from validation.audit.qualification.declaring import table

# R package rpact 3.3.4: getSimulationEnrichmentMeans, two stages, given simtrial's interim rule.
# Counts are fixed, the variance is known, and both thresholds are 1.
SIMULATION = table("""
n interim prevalence effect_s effect_sc intersection alpha_s keep_s keep_sc replicates reject_s
  reject_f power enriched stopped
200 0.5 0.3 0.3 0.15 spiessens_debois 0.0136821322037 0.1 0.05 40000 0.3942 0.362125 0.53225
  0.217125 0.060675
200 0.3 0.5 0.4 0 simes 0.0125 0 0.1 40000 0.8436 0.229625 0.850825 0.6111 0.04015
200 0.3 0.7 0.25 0 bonferroni 0.0125 -99 -99 40000 0.3925 0.33855 0.40055 0 -
""")

# rpact 3.3.4: getStageResults and getClosedCombinationTestResults, for one trial that continued in
# F, with a known sd of 1 and the interim at half. The combined values are z-values.
ANALYSIS = table("""
intersection stage s_n_t s_n_c s_mean_t s_mean_c sc_n_t sc_n_c sc_mean_t sc_mean_c p_s p_f
  p_intersection combined_s combined_f combined_intersection reject_s reject_f
SpiessensDebois 1 30 30 0.52 0.1 70.0 70.0 0.15 0.02 0.0519054074756088 0.0624629693798621
  0.0893926629113944 1.62665300540712 1.53442171517481 1.34450442703753 0 0
SpiessensDebois 2 30 30 0.41 0.05 70.0 70.0 0.12 -0.03 0.081617438878289 0.0660159470639896
  0.112000759806682 2.13611797427015 2.15 1.81051923551878 0 0
Simes 1 30 30 0.52 0.1 70.0 70.0 0.15 0.02 0.0519054074756088 0.0624629693798621 0.0624629693798621
  1.62665300540712 1.53442171517481 1.53442171517481 0 0
Simes 2 30 30 0.41 0.05 70.0 70.0 0.12 -0.03 0.081617438878289 0.0660159470639896 0.081617438878289
  2.13611797427015 2.15 2.0709006035093 1 1
Bonferroni 1 30 30 0.52 0.1 70.0 70.0 0.15 0.02 0.0519054074756088 0.0624629693798621
  0.103810814951218 1.62665300540712 1.53442171517481 1.2601323280253 0 0
Bonferroni 2 30 30 0.41 0.05 70.0 70.0 0.12 -0.03 0.081617438878289 0.0660159470639896
  0.132031894127979 2.13611797427015 2.15 1.68077152286459 0 0
""")

# R package Mediana 1.0.8: AdjustPvalues. The weight is α_S over α.
ADJUSTED_P = table("""
procedure weight_s p_s p_f adjusted_s adjusted_f
Holm 0.5 0.004 0.03 0.008 0.03
Holm 0.25 0.004 0.03 0.016 0.03
Hochberg 0.5 0.004 0.03 0.008 0.03
Hochberg 0.25 0.004 0.03 0.016 0.03
Holm 0.5 0.015 0.022 0.03 0.03
Holm 0.25 0.015 0.022 0.0293333333333333 0.0293333333333333
Hochberg 0.5 0.015 0.022 0.022 0.022
Hochberg 0.25 0.015 0.022 0.022 0.022
Holm 0.5 0.04 0.011 0.04 0.022
Holm 0.25 0.04 0.011 0.04 0.0146666666666667
Hochberg 0.5 0.04 0.011 0.04 0.022
Hochberg 0.25 0.04 0.011 0.04 0.0146666666666667
Holm 0.5 0.008 0.012 0.016 0.016
Holm 0.25 0.008 0.012 0.016 0.016
Hochberg 0.5 0.008 0.012 0.012 0.012
Hochberg 0.25 0.008 0.012 0.012 0.012
Holm 0.5 0.7 0.6 1.0 1.0
Holm 0.25 0.7 0.6 0.8 0.8
Hochberg 0.5 0.7 0.6 0.7 0.7
Hochberg 0.25 0.7 0.6 0.7 0.7
""")
