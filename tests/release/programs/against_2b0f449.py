"""A user's program for release 2b0f449, which printed the text file beside it."""

import simtrial as st
import validation


def show(name, *values):
    print(name, *(f"{value:.5f}" if isinstance(value, float) else value for value in values))


adaptive = st.Scenario(
    design=st.Adaptive(n=80, interim=0.5),
    population=st.Population(prevalence=0.4),
    prior=st.Prior.point(effect_s=0.5, effect_sc=0.1),
)
found = st.simulate(adaptive, replicates=1000)
show("adaptive", adaptive.id, st.approximate(adaptive).enriched, found.enriched.value)

keys = {"design": "stratified", "n": 50, "prevalence": 0.4, "accrual_rate": 10}
binary = st.Scenario.from_keys(
    **keys, outcome="binary", control_rate=0.3, effect_s=0.3, effect_sc=0
)
survival = st.Scenario.from_keys(
    **keys,
    outcome="survival",
    control_median=9,
    hazard_ratio_s=0.5,
    hazard_ratio_sc=1,
    event_share=0.7,
)
for scenario in (binary, survival):
    found = st.simulate(scenario, replicates=1000, seed=3)
    show(scenario.id, st.approximate(scenario).power, found.power.value, found.duration.value)
    trial = st.replay(scenario, trial=5, seed=3)
    show("trial", *trial.to_frame().columns, trial.readout.reject_s, trial.readout.reject_f)

study = {"population": {"prevalence": 0.3}, "effects": {"prior": "strong"}}
sponsor, public = validation.optimize(study, report=False).optima.contests
show("public", public.best.design, public.best.scenario.design.n, public.best.level.verdict)
show("margin", validation.Acceptance().margin_at(0.005))
show("study", len(st.load_study("example:quickstart").scenarios))
