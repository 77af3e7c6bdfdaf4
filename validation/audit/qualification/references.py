"""Reference values, with their sources. Keys that a table lacks have their defaults."""

from validation.audit.qualification.declaring import table

# R package mvtnorm 1.1-3: pmvnorm with TVPACK inside uniroot.
LEVELS = table("""
alpha prevalence alpha_s alpha_f
0.025 0.05 0.005 0.0203801156783224
0.025 0.05 0.02 0.0054002002309389
0.025 0.2 0.01 0.0164943191349539
0.025 0.3 0.001 0.0244407490031597
0.025 0.3 0.024 0.00166884346393925
0.025 0.4 0.015 0.0132731828422465
0.025 0.5 0.0125 0.0167883506766143
0.025 0.5 0.02 0.00868930317935798
0.025 0.8 0.005 0.0244409856969795
0.025 0.9 0.02 0.0181881477474811
0.025 0.95 0.024 0.0145296601423667
0.05 0.05 0.025 0.0268804122276422
0.05 0.25 0.04 0.0141487350398652
0.05 0.5 0.01 0.0460441403155173
0.05 0.6 0.045 0.0143813814499026
0.05 0.75 0.025 0.0423009435761565
""")

# R package rpact 3.3.4: getPowerMeans, for the two-sample z-test and t-test.
POWER = table("""
n allocation effect sd alpha power_z power_t
200 1.0 0.3 1.0 0.025 0.850838415795805 0.849148750779853
200 1.0 0.195 1.0 0.025 0.496025011059287 0.494147612984574
10 1.0 1.0 1.0 0.025 0.608765903048897 0.561984615034272
100 1.0 0.0 1.0 0.025 0.025 0.025
100 2.0 0.3 1.0 0.025 0.687765238491508 0.684963913588526
200 0.5 0.3 1.0 0.025 0.687765238491508 0.684963913588526
15 2.0 0.8 1.5 0.05 0.516628864189771 0.506016499758712
60 0.3333333333333333 -0.1 1.0 0.025 0.00945596744700761 0.00957700221753144
""")

# For the last row, rpact's t-test power lies 3.9e-7 above that of R's own noncentral t
# distribution, with which SciPy's and a direct integral agree to 1e-14. So R 4.2.2 is the
# reference there: 1 - pt(qt(0.975, 78), 78, -0.1 / sqrt(1 / 60 + 1 / 20)).
POWER_T_BY_R = {(60, -0.1): 0.00957660996329657}

# rpact 3.3.4: getSimulationEnrichmentMeans, one stage, Spiessens-Debois. That is the stratified
# design with fixed counts and both thresholds 1.
RPACT_SIMULATION = table("""
n allocation prevalence effect_s effect_sc sd alpha_s replicates reject_s reject_f power
200 1.0 0.3 0.3 0.15 1 0.0136821322037079 50000 0.32708 0.42408 0.49056
200 1.0 0.3 0.0 0.0 1 0.0136821322037079 50000 0.0143 0.01426 0.0239
100 1.0 0.8 0.4 0.4 1 0.0173696061331016 50000 0.70094 0.7749 0.78758
300 1.0 0.1 0.5 0.1 1 0.0129489136161812 50000 0.41974 0.3419 0.528
""")

# The R code of j0bj0rns/OptAdaptiveEnrichment at commit 658fd80: single-stage enrichment, case 3.
ENRICHMENT_UTILITY = table("""
prevalence n effect_s utility_sponsor utility_public
0.3 200 0.3 20.35228739571 13.38363828108
0.1 400 0.4 -61.00023545437 -61.00327384942
0.25 900 0.2 -111.92814279729 -112.28061773875
""")

# A Gauss-Legendre computation made for this project, which shares no code with simtrial. It is a
# second implementation and not an outside source; so are the tables after it.
QUADRATURE = table("""
design n alpha_s prevalence prognostic_effect prior case recruitment weights method
  reject_s reject_f power utility_sponsor utility_public
stratified 50 0.0125 0.05 0.0 weak 2 binomial population approximation
  0.02905364428 0.05682656782 0.07478495572 21.82361571 2.430620078
stratified 50 0.0125 0.05 0.0 weak 2 binomial population exact
  0.02428312934 0.04824870802 0.06305966044 17.88605967 1.116601804
stratified 200 0.0125 0.3 0.5 weak 2 binomial population approximation
  0.267600948 0.3682678391 0.4348604656 67.11998185 38.25954711
stratified 200 0.0125 0.3 0.5 weak 2 binomial population exact
  0.2660988336 0.3667875844 0.4332103198 66.98284369 38.04125089
stratified 100 0.02 0.9 0.0 strong 3 binomial observed approximation
  0.4007564713 0.1642832066 0.4194217429 103.7312932 51.88594551
stratified 100 0.02 0.9 0.0 strong 3 binomial observed exact
  0.40043689 0.1637105472 0.4193203154 103.8731269 51.85116329
stratified 75 0.005 0.2 0.0 strong 1 blocked population approximation
  0.04898966441 0.07764580369 0.09917931175 289.6669723 63.82750741
stratified 75 0.005 0.2 0.0 strong 1 blocked population exact
  0.04903047183 0.07733594356 0.09901226714 289.795323 63.52973433
classical 50 - 0.1 2.0 weak 2 - - approximation
  0.0 0.1179046041 0.1179046041 51.33705985 10.07382091
classical 50 - 0.1 2.0 weak 2 - - exact
  0.0 0.1179433096 0.1179433096 51.37461558 10.06527543
classical 300 - 0.5 0.0 strong 1 - - approximation
  0.0 0.4474891872 0.4474891872 623.3749855 387.6917504
classical 300 - 0.5 0.0 strong 1 - - exact
  0.0 0.4474891903 0.4474891903 623.374994 387.6917519
enrichment 150 - 0.25 0.0 weak 3 - - approximation
  0.5956397488 0.0 0.5956397488 5.260473482 -2.59301256
enrichment 150 - 0.25 0.0 weak 3 - - exact
  0.5956397488 0.0 0.5956397488 5.260473482 -2.59301256
""")

# Maximised over whole n from 50, and over alpha_s.
OPTIMA = table("""
prior case view prevalence design n alpha_s utility
strong 2 sponsor 0.1 classical 50 - 22.337599
strong 2 sponsor 0.1 stratified 50 0.00455 13.724649
strong 2 sponsor 0.1 enrichment 50 - 5.090457
strong 2 sponsor 0.25 classical 50 - 28.352973
strong 2 sponsor 0.25 stratified 50 0.01178 27.331633
strong 2 sponsor 0.25 enrichment 92 - 23.02871
strong 2 sponsor 0.3 classical 50 - 30.865339
strong 2 sponsor 0.3 stratified 132 0.01659 33.353033
strong 2 sponsor 0.3 enrichment 106 - 29.812496
strong 2 sponsor 0.9 classical 194 - 113.479448
strong 2 sponsor 0.9 stratified 193 0.02287 124.569949
strong 2 sponsor 0.9 enrichment 182 - 119.068789
strong 2 public 0.1 classical 83 - -0.439045
strong 2 public 0.1 stratified 50 0.00501 -2.757128
strong 2 public 0.1 enrichment 50 - -0.885663
strong 2 public 0.25 classical 94 - 0.946998
strong 2 public 0.25 stratified 150 0.01616 1.211591
strong 2 public 0.25 enrichment 163 - 13.490097
strong 2 public 0.3 classical 104 - 1.893252
strong 2 public 0.3 stratified 206 0.01881 5.085573
strong 2 public 0.3 enrichment 182 - 19.838769
strong 2 public 0.9 classical 315 - 97.894533
strong 2 public 0.9 stratified 305 0.02402 103.438855
strong 2 public 0.9 enrichment 282 - 106.496186
""")

# The probability of a false approval, to the digits given.
TYPE_1 = table("""
design prevalence n effect_s effect_sc prognostic_effect alpha_s weights tau_s tau_sc variance
  value within
stratified 0.9 50 0 0 0 0.02 - - - -
  0.025414 5e-7
stratified 0.5 200 1 -1 0 - observed 1 1 -
  0.03976 5e-6
classical 0.3 200 0 0 2 - - - - nominal
  0.074 5e-4
""")
