"""The reports' formulas. templates/formulas.typ sets each, under its name here."""

from enum import Enum
from functools import cache
from pathlib import Path

import typst

_TEMPLATE = Path(__file__).parent / "templates" / "formula.typ"


class Formula(Enum):
    """A formula, with the text that a screen reader gives for it."""

    CLOSED_TEST = (
        "H_I is rejected if p_S ≤ α_S or p_F ≤ α_F. H_S is rejected if H_I is, and p_S ≤ α. H_F is "
        "rejected if H_I is, p_F ≤ α, p_S ≤ τ_S and p_S′ ≤ τ_S′."
    )
    COMBINATION = "p = 1 − Φ(√t Φ⁻¹(1 − p₁) + √(1 − t) Φ⁻¹(1 − p₂))"
    STAGED_TEST = (
        "H_S is rejected if the trial did not stop, p_I ≤ α and p_S ≤ α. H_F is rejected if it "
        "went on in F, p_I ≤ α, p_F ≤ α, p_S ≤ τ_S and p_S′ ≤ τ_S′."
    )
    NORMAL_OUTCOME = "Y = γ B + T (δ_S B + δ_S′ (1 − B)) + σ ε"
    BINARY_OUTCOME = "P(Y = 1) = π_G + T δ_G, where G is S or S′"
    SURVIVAL_OUTCOME = (
        "A control patient has no event by month t with probability 2^(−(t/m_G)^k), where G is S "
        "or S′. After month d, the hazard ratio is exp(−δ_G)."
    )
    EFFECT_IN_F = "δ_F = λ δ_S + (1 − λ) δ_S′"
    REWARDS = (
        "The sponsor gets r_F (estimate in F − μ_F)⁺ for an approval in F, and λ* r_S (estimate in "
        "S − μ_S)⁺ for one in S alone. The public gets r′_F (δ_F − μ_F), and λ* r′_S (δ_S − μ_S)."
    )
    PATENT = "1/L times the integral of (1 + i)^(−u) from D to L if D < L, and else 0"

    @property
    def label(self) -> str:
        """Its name in the template."""
        return self.name.lower()


@cache
def drawn(formula: Formula) -> str:
    """The formula as an SVG picture, which needs no font or script."""
    inputs = {"name": formula.label}
    page = typst.compile(str(_TEMPLATE), format="svg", sys_inputs=inputs, ignore_system_fonts=True)
    assert isinstance(page, bytes)
    return page.decode()
