"""Plants one fault at a time in a copy of the source, and runs the tests that should notice it.

Words on the command line choose the faults whose file's name holds one of them.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]

# By file: the tests that should notice, and each fault as (right, wrong).
NORMAL, STAGES = "simulation/longhand", "simulation/longhand_stages"
FAULTS = {
    "simtrial/inference/decisions.py": (f"{NORMAL} {STAGES} data/stages", [
        ("s.passes_among(significant_f, design.tau_s)", "significant_f"),
        ("reject_s=s.passes_among(joint, design.alpha)", "reject_s=s.passes(design.alpha_s)"),
        ("f.passes(solve_level())", "f.passes(design.alpha - design.alpha_s)"),
        ("correlation = weight * s.se / f.se", "correlation = weight * f.se / f.se"),
        ("joint |= f.passes_among(s.passes(design.alpha), design.alpha)", "pass"),
    ]),
    "simtrial/inference/populations.py": (f"{STAGES} simulation/estimates_and_tests", [
        ('if self.design.weights == "precision"', "if False"),
        ("mixture.weights / self.strata.precision", "mixture.weights"),
    ]),
    "simtrial/inference/normal.py": (NORMAL, [
        ("np.maximum(cells.count - 1, 0).sum", "(cells.count - 1).sum"),
    ]),
    "simtrial/inference/binary.py": (STAGES, [
        ("Contrast(e, s, None, u)", "Contrast(e, u, None, u)"),
        ("Contrast(e, s, None, u)", "Contrast(e, s, None, s)"),
    ]),
    "simtrial/inference/two_stages.py": (STAGES, [
        ("np.zeros(path.size, bool))", "path == ENRICHED)"),
        ("np.where(self.in_s_alone[trials], p_s, p)", "p"),
        ("math.sqrt(design.interim) * first", "math.sqrt(0.5) * first"),
        ("for bound in (True, False)", "for bound in (True,)"),
        ("precisions[0] / (precisions[0] + precisions[1])", "1 - 0.5 * (precisions[1] > 0)"),
    ]),
    "simtrial/simulation/courses.py": (STAGES, [
        ("at_interim + in_f.final_cutoff.earliest", "at_interim + in_s.final_cutoff.earliest"),
        ("either(path == STOPPED, first, final)", "final"),
        ("np.maximum(months, ends)", "months"),
    ]),
    "simtrial/simulation/survival.py": (STAGES, [
        ("population.delay**population.shape", "population.delay"),
        ("-12 / math.log1p(-dropout)", "12 / dropout"),
    ]),
    "simtrial/simulation/scoring.py": (f"{NORMAL} {STAGES}", [
        ("estimate - threshold, 0)", "estimate - threshold, -9)"),
        ("scenario.population.testing_positive", "scenario.population.prevalence"),
        ("prices.public_reward_f", "prices.reward_f"),
        ("block.effects) <= NULL_EFFECT", "block.effects) <= 0"),
        ("scenario.benefit_under_test_in_f(*block.effects)", 'truth["f"]'),
        ("market * for_approval", "for_approval"),
    ]),
    "simtrial/simulation/recruitment.py": (f"analytic/counts {NORMAL}", [
        ("whole + (rng.random(trials) * cohort.patients < remainder)", "whole"),
        ("negative_binomial(cohort.patients,", "negative_binomial(cohort.patients - 1,"),
        ("scenario.quotas(cohort.arms)", "scenario.quotas(cohort.arms[::-1])"),
        ("= scenario.trial_prevalence", "= scenario.population.prevalence"),
    ]),
    "simtrial/analytic/exact/normal.py": (f"analytic/exact_sum {NORMAL}", [
        ("(has_s & ~has_sc, True)", "(has_s & has_sc & ~has_sc, True)"),
        ("np.asarray(between) / population.sd**2", "np.asarray(between) / population.sd"),
        ("2.0 - (others > 0).sum(axis=0)", "1.0 - (others > 0).sum(axis=0)"),
        ("and population.sd == population.sd_treated", ""),
    ]),
    "simtrial/analytic/exact/binary.py": (f"analytic/properties_of_outcomes {STAGES}", [
        ("1.0, design.alpha_s, in_f=False", "1.0, design.alpha, in_f=False"),
        ("(1 - weight) ** 2 * sc.variance", "(1 - weight) * sc.variance"),
    ]),
    "simtrial/analytic/screening.py": ("analytic/pricing", [
        ("(a + b - 1) / (a - 1)", "(a + b) / a"),
    ]),
    "simtrial/analytic/normal_prior.py": ("analytic/normal_prior", [
        ("_MOST_HALVINGS = 40", "_MOST_HALVINGS = 0"),
    ]),
    "simtrial/analytic/search/peaks.py": ("analytic/best_design", [
        ("table + 2 * gain >=", "table >="),
    ]),
    "validation/checks/agreement.py": ("checks/cross_check", [
        ("min(too_many, too_few) > level / 2", "too_many > level / 2"),
        ("math.sqrt(2 * log) + unseen", "math.sqrt(2 * log)"),
    ]),
    "validation/checks/comparison.py": ("checks/cross_check", [
        ("size = abs(", "size = ("),
        ("FALSE_ALARM_RATE / max(1,", "FALSE_ALARM_RATE / min(1,"),
        ("_interval(outcome, measure, tail) if exact", "(reference or 0,) * 2 if exact"),
        ("< FEW_TRIALS", "< 0"),
    ]),
    "simtrial/workflows/type_1/stopping.py": ("checks/simulated_search checks/type_1", [
        ("lower > alpha + margin", "lower > alpha"),
        ("worst[part] = max(", "worst[part] = min("),
        ("(size, last / len(between))", "(size, TAIL)"),
    ]),
}  # fmt: skip


def noticed(copy: Path, modules: str) -> bool:
    """Whether a test fails in the copy. The paper's claims take too long to run for each fault."""
    tests = [f"tests/{name.replace('/', '/test_')}.py" for name in modules.split()]
    status = subprocess.run(
        [sys.executable, "-m", "pytest", "--exitfirst", "-k", "not claims", *tests],
        cwd=copy,
        env=os.environ | {"PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
    ).returncode
    assert status in (0, 1), "the tests did not run"
    return status == 1


def main(words: list[str]) -> int:
    chosen = {file: own for file, own in FAULTS.items() if any(w in file for w in words or [""])}
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "results", "*.pyc"))
        used = {name for modules, _ in chosen.values() for name in modules.split()}
        assert not noticed(copy, " ".join(sorted(used))), "the tests fail without any fault"
        for file, (modules, faults) in chosen.items():
            source = (copy / file).read_text("utf-8")
            for right, wrong in faults:
                assert source.count(right) == 1, f"{file} no longer has {right} once"
                (copy / file).write_text(source.replace(right, wrong), "utf-8")
                caught = noticed(copy, modules)
                missed += not caught
                print(f"{'caught' if caught else 'MISSED'}  {file}: {right} -> {wrong}", flush=True)
            (copy / file).write_text(source, "utf-8")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
