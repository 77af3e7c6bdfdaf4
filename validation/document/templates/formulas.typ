// Every formula of the reports. A report's data only names one, so none of its text is evaluated.
#let Sc = $S'$
#let lines(..rows) = math.equation(block: true, rows.pos().map(row => row.body).join(linebreak()))
#let rejections = (
  $H_S "is rejected" &<==> H_I "is rejected", med p_S <= alpha$,
  $H_F "is rejected" &<==> H_I "is rejected", med p_F <= alpha, med p_S <= tau_S, med p_Sc <= tau_Sc$,
)

#let formulas = (
  closed_test: lines($H_I "is rejected" &<==> p_S <= alpha_S "or" p_F <= alpha_F$, ..rejections),
  combination: $ p = 1 - Phi(sqrt(t) thin Phi^(-1) (1 - p_1) + sqrt(1 - t) thin Phi^(-1) (1 - p_2)) $,
  staged_test: lines(
    $H_S "is rejected" &<==> "not stopped", med p_I <= alpha, med p_S <= alpha$,
    $H_F "is rejected" &<==> "went on in" F, med p_I <= alpha, med p_F <= alpha, med p_S <= tau_S, med p_Sc <= tau_Sc$,
  ),
  normal_outcome: $ Y = gamma B + T (delta_S B + delta_Sc (1 - B)) + sigma epsilon $,
  binary_outcome: $ P(Y = 1) = pi_G + T delta_G, quad G in {S, Sc} $,
  survival_outcome: lines(
    $P("no event by month" t | "control") &= 2^(-(t slash m_G)^k), quad G in {S, Sc}$,
    $h_"treated" (t) slash h_"control" (t) &= e^(-delta_G) quad "for" t > d$,
  ),
  effect_in_f: $ delta_F = lambda delta_S + (1 - lambda) delta_Sc $,
  rewards: lines(
    $"sponsor:" & quad r_F (hat(delta)_F - mu_F)^+ && "for an approval in" F, quad lambda^* r_S (hat(delta)_S - mu_S)^+ && "in" S "alone"$,
    $"public:" & quad r'_F (delta_F - mu_F) && "for an approval in" F, quad lambda^* r'_S (delta_S - mu_S) && "in" S "alone"$,
  ),
  patent: $ 1/L integral_D^L (1 + i)^(-u) dif u quad "if" D < L, quad "and else" 0 $,
)
