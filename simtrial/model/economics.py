"""What an approval is worth, and what a trial costs."""

from typing import Any, Literal

from simtrial.keys.declaring import Value, check, key
from simtrial.model.population import AMOUNT

# Ondra et al. (2016), section 4, in million USD: what sets each case apart from case 2.
_CASES: dict[int, dict[str, float]] = {
    1: {"reward_s": 10_000.0, "reward_f": 10_000.0},
    2: {"reward_s": 1_000.0, "reward_f": 1_000.0, "biomarker_cost": 0.0, "screening_cost": 0.0},
    3: {"biomarker_cost": 10.0, "screening_cost": 0.005},
}
_MONEY = {"ge": 0, "le": 1e18}
_RATE = {"ge": 0, "le": 1}

TIME_PRICES = ("discount_rate", "public_discount_rate", "patent_life", "monthly_cost")
"""The keys that need a trial's duration."""


def _by_case(name: str, meaning: str) -> Any:
    def default(keys: dict[str, Any]) -> float:
        return _CASES[keys.get("paper_case", 2)].get(name, _CASES[2][name])

    return key("economics", meaning, default_factory=default, **_MONEY)


def _as_sponsor(name: str, meaning: str) -> Any:
    return key("economics", meaning, default_factory=lambda keys: keys.get(name, 0.0), **_MONEY)


class Economics(Value):
    """The study file's ``[economics]``. Rewards are money per unit of effect."""

    # The study file calls this key `case`; in Python that name is the class method's.
    paper_case: Literal[1, 2, 3] = key("economics", "the paper's economic case", default=2)
    reward_s: float = _by_case("reward_s", "whole-market reward per unit of effect, label S")
    reward_f: float = _by_case("reward_f", "whole-market reward per unit of effect, label F")
    public_reward_s: float = _as_sponsor("reward_s", "reward for label S in the public view")
    public_reward_f: float = _as_sponsor("reward_f", "reward for label F in the public view")
    mu_s: float = key("economics", "least relevant effect in S", default=0.1, **AMOUNT)
    mu_f: float = key("economics", "least relevant effect in F", default=0.1, **AMOUNT)
    setup_cost: float = key("economics", "fixed cost of a trial", default=1.0, **_MONEY)
    patient_cost: float = key("economics", "cost per patient randomised", default=0.05, **_MONEY)
    biomarker_cost: float = _by_case("biomarker_cost", "fixed cost of developing the assay")
    screening_cost: float = _by_case("screening_cost", "cost per person screened")
    unit: str = key("economics", "unit of money", default="million USD")
    discount_rate: float = key("economics", "sponsor's yearly discount rate", default=0.0, **_RATE)
    public_discount_rate: float = key(
        "economics", "public's yearly discount rate", default=0.0, **_RATE
    )
    patent_life: float | None = key(
        "economics", "years of protection left when the trial starts", default=None, gt=0, le=1_000
    )
    monthly_cost: float = key("economics", "cost of a month of the trial", default=0.0, **_MONEY)
    approval_reward_s: float = key(
        "economics", "whole-market reward for an approval in S itself", default=0.0, **_MONEY
    )
    approval_reward_f: float = key(
        "economics", "whole-market reward for an approval in F itself", default=0.0, **_MONEY
    )

    @classmethod
    def case(cls, number: int, **overrides: Any) -> "Economics":
        """The paper's case 1 (large market), 2 (small) or 3 (small, with biomarker costs)."""
        check("case", cls.model_fields["paper_case"], number)
        return cls(**{"paper_case": number, **overrides})
