"""The formulas of a subgroup study's report: each in words, and in Typst's notation."""

from validation.document.formulas import Formula

CLOSED_TEST = Formula(
    "H_I is rejected if p_S ≤ α_S or p_F ≤ α_F. H_S is rejected if H_I is, and p_S ≤ α. H_F is "
    "rejected if H_I is, p_F ≤ α, p_S ≤ τ_S and p_S′ ≤ τ_S′.",
    (
        'H_I "is rejected" &<==> p_S <= alpha_S "or" p_F <= alpha_F',
        'H_S "is rejected" &<==> H_I "is rejected", med p_S <= alpha',
        'H_F "is rejected" &<==> H_I "is rejected", med p_F <= alpha, med p_S <= tau_S, med '
        "p_(S^prime) <= tau_(S^prime)",
    ),
)
COMBINATION = Formula(
    "p = 1 − Φ(√t Φ⁻¹(1 − p₁) + √(1 − t) Φ⁻¹(1 − p₂))",
    ("p = 1 - Phi(sqrt(t) thin Phi^(-1) (1 - p_1) + sqrt(1 - t) thin Phi^(-1) (1 - p_2))",),
)
STAGED_TEST = Formula(
    "H_S is rejected if the trial did not stop, p_I ≤ α and p_S ≤ α. H_F is rejected if it went "
    "on in F, p_I ≤ α, p_F ≤ α, p_S ≤ τ_S and p_S′ ≤ τ_S′.",
    (
        'H_S "is rejected" &<==> "not stopped", med p_I <= alpha, med p_S <= alpha',
        'H_F "is rejected" &<==> "went on in" F, med p_I <= alpha, med p_F <= alpha, med p_S <= '
        "tau_S, med p_(S^prime) <= tau_(S^prime)",
    ),
)
NORMAL_OUTCOME = Formula(
    "Y = γ B + T (δ_S B + δ_S′ (1 − B)) + σ ε",
    ("Y = gamma B + T (delta_S B + delta_(S^prime) (1 - B)) + sigma epsilon",),
)
BINARY_OUTCOME = Formula(
    "P(Y = 1) = π_G + T δ_G, where G is S or S′",
    ("P(Y = 1) = pi_G + T delta_G, quad G in {S, S^prime}",),
)
SURVIVAL_OUTCOME = Formula(
    "A control patient has no event by month t with probability 2^(−(t/m_G)^k), where G is S or "
    "S′. After month d, the hazard ratio is exp(−δ_G).",
    (
        'P("no event by month" t | "control") &= 2^(-(t slash m_G)^k), quad G in {S, S^prime}',
        'h_"treated" (t) slash h_"control" (t) &= e^(-delta_G) quad "for" t > d',
    ),
)
EFFECT_IN_F = Formula(
    "δ_F = λ δ_S + (1 − λ) δ_S′",
    ("delta_F = lambda delta_S + (1 - lambda) delta_(S^prime)",),
)
REWARDS = Formula(
    "The sponsor gets r_F (estimate in F − μ_F)⁺ for an approval in F, and λ* r_S (estimate in S "
    "− μ_S)⁺ for one in S alone. The public gets r′_F (δ_F − μ_F), and λ* r′_S (δ_S − μ_S).",
    (
        '"sponsor:" & quad r_F (hat(delta)_F - mu_F)^+ && "for an approval in" F, quad lambda^* '
        'r_S (hat(delta)_S - mu_S)^+ && "in" S "alone"',
        '"public:" & quad r^prime_F (delta_F - mu_F) && "for an approval in" F, quad lambda^* '
        'r^prime_S (delta_S - mu_S) && "in" S "alone"',
    ),
)
PATENT = Formula(
    "((1 + i)^(−D) − (1 + i)^(−L))⁺ / (1 − (1 + i)^(−L)), which is (L − D)⁺/L at i = 0",
    ('((1 + i)^(-D) - (1 + i)^(-L))^+ / (1 - (1 + i)^(-L)), quad "or" (L - D)^+ / L "at" i = 0',),
)
