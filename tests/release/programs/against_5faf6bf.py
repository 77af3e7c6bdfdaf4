"""A user's program for release 5faf6bf, which printed the text file beside it."""

import simtrial as st
import validation


def show(name, *values):
    print(name, *(f"{value:.5f}" if isinstance(value, float) else value for value in values))


scenario = st.Scenario(
    design=st.Stratified(n=60, alpha_s=0.0125),
    population=st.Population(prevalence=0.3, prognostic_effect=0.5),
    prior=st.Prior.weak(delta=0.6),
    economics=st.Economics.case(2),
)
show("formulas", scenario.id, st.approximate(scenario).power, st.exact(scenario)["cost"])
power = st.simulate(scenario, replicates=2000, seed=1).power
show("simulated", power.value, power.mcse, *power.interval)
compared = validation.compare(scenario, replicates=2000).to_frame().set_index("measure")
show("compared", *compared.loc["power", ["approximation", "exact", "simulation", "verdict"]])
show("size", st.size(scenario.replace(effect_s=0.8, effect_sc=0.4), power=0.8)[0].n)
trial = st.replay(scenario, trial=17, seed=1)
show("trial", len(trial.rows), trial.readout.reject_s, trial.readout.reject_f)
show("patients", *trial.to_frame().columns, type(st.forest_plot(trial)).__name__)

study = {
    "replicates": 500,
    "population": {"prevalence": [0.3, 0.5]},
    "effects": {"prior": "strong"},
    "trial": {"design": ["classical", "enrichment"], "n": 40},
}
table = st.run(study, methods=["approximation", "exact"], out="formulas").to_frame()
show("run", *table.query("measure == 'power'")["value"], validation.verify("formulas").passed)
evidence = validation.validate(study)
show("verdicts", *evidence.to_frame().query("measure == 'power'")["verdict"])
show("type I", *evidence.type_1_frame()["verdict"])
show("plot", type(validation.accuracy_plot(evidence, measure="utility_public")).__name__)
optima = st.optimize(study)
show("best", *optima.to_frame().query("best")[["design", "n", "utility"]].to_numpy().ravel())
show("contests", *(contest.best.design for contest in optima.contests))
try:
    scenario.replace(prevalence=30)
except st.InputError as error:
    show("refused", str(error).split(":")[0])
