"""Time and prices."""

import pytest
from helpers import named, scenario
from scipy import integrate, stats

import simtrial as st

TRIAL = {"design": "classical", "effect_s": 0.4, "effect_sc": 0.4, "n": 100}


def rewards(result):
    return [float(result[f"utility_{v}"]) + float(result.cost) for v in ("sponsor", "public")]


@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        ({"discount_rate": 0.1}, 1.1**-3),
        ({"patent_life": 12}, 9 / 12),
        ({"patent_life": 12, "discount_rate": 0.1}, (1.1**-3 - 1.1**-12) / (1 - 1.1**-12)),
        ({"patent_life": 12, "discount_rate": 1e-14}, 9 / 12),
        ({"patent_life": 3, "discount_rate": 0.1}, 0),
        ({"patent_life": 2}, 0),
    ],
    ids=named,
)
def test_the_time_factor_has_its_closed_form(keys, factor):
    plain = scenario(**TRIAL, accrual_time=30, follow_up=6, approval_reward_f=50)
    timed = plain.replace(**keys, public_discount_rate=0.04, monthly_cost=0.5)
    for method in (st.approximate, st.exact):
        sponsor, public = rewards(method(plain))
        assert rewards(method(timed)) == pytest.approx([factor * sponsor, public / 1.04**3])
        assert method(timed).cost == pytest.approx(method(plain).cost + 18)
    simulated = st.simulate(timed.replace(effect_s=9, effect_sc=9, reward_f=0), replicates=10)
    assert rewards(simulated)[0] == pytest.approx(50 * factor)


def test_an_approval_reward_is_a_constant_price_on_the_market():
    one = scenario(reward_s=0, reward_f=0, approval_reward_s=200, approval_reward_f=500)
    for found in (st.approximate(one), st.exact(one)):
        expected = 0.3 * 200 * found.reject_s_only + 500 * found.reject_f
        assert rewards(found) == pytest.approx([expected, 0])


@pytest.mark.parametrize("drift", [0, 0.04])
def test_a_random_duration_is_summed_over_the_number_screened(drift):
    """The patent ends at the expected duration, so the approximation sees no reward at all."""
    keys = {"design": "enrichment", "n": 15, "prevalence": 0.25, "prevalence_sd": drift}
    plain = scenario(**keys, delta=1.0, accrual_rate=5)
    timed = plain.replace(patent_life=2)

    def factor(prevalence):
        law = stats.nbinom(30, prevalence)
        return sum(law.pmf(range(90)) * [1 - (30 + k) / 120 for k in range(90)])

    expected = factor(0.25)
    if drift:
        law = stats.beta(*timed.beta_shapes)
        expected = integrate.quad(lambda p: law.pdf(p) * factor(p), 0.01, 0.7)[0]
    exact, simulated = st.exact(timed), st.simulate(timed, replicates=400_000, engine="summary")
    assert rewards(exact)[0] == pytest.approx(expected * rewards(st.exact(plain))[0], rel=1e-7)
    assert rewards(st.approximate(timed))[0] == pytest.approx(0, abs=1e-9)
    for name in ("utility_sponsor", "duration", "screened"):
        assert simulated[name].value == pytest.approx(exact[name], abs=4 * simulated[name].mcse)
