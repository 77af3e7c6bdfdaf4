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

# By file: the test modules under tests/statistics, and each fault as (right, wrong).
FAULTS = {
    "simtrial/inference/decisions.py": ("longhand", [
        ("s.passes(design.tau_s) & sc.passes(design.tau_sc)", "sc.passes(design.tau_sc)"),
        ("reject_s=gate & s.passes(design.alpha)", "reject_s=s.passes(design.alpha_s)"),
        ("| f.passes(alpha_f)", "| f.passes(design.alpha - design.alpha_s)"),
        ("size = control * treated / size", "size = size * 1.0"),
        ("correlation = weight * s.se / f.se", "correlation = weight * f.se / f.se"),
    ]),
    "simtrial/inference/contrasts.py": ("longhand properties", [
        ("np.maximum(cells.count - 1, 0).sum", "(cells.count - 1).sum"),
        ("(self.p_value <= level) & (level > 0)", "self.p_value <= level"),
    ]),
    "simtrial/simulation/scoring.py": ("longhand", [
        ("estimate - threshold, 0)", "estimate - threshold, -9)"),
        ("scenario.population.testing_positive", "scenario.population.prevalence"),
        ("prices.public_reward_f", "prices.reward_f"),
        ("truth[name] <= NULL_EFFECT", "truth[name] <= 0"),
    ]),
    "simtrial/simulation/recruitment.py": ("counts longhand", [
        ("whole + (rng.random(trials) * design.patients < remainder)", "whole"),
        ("negative_binomial(design.patients,", "negative_binomial(design.patients - 1,"),
        ("round_half_up(planned * size)", "round(planned * size)"),
        ("Numbers = scenario.trial_prevalence", "Numbers = assay.prevalence"),
    ]),
    "simtrial/analytic/exact_sum.py": ("exact_sum longhand", [
        ("(has_s & ~has_sc, True)", "(has_s & has_sc & ~has_sc, True)"),
        ("np.asarray(between) / population.sd**2", "np.asarray(between) / population.sd"),
        ("(a + b - 1) / (a - 1)", "(a + b) / a"),
        ("2.0 - (others > 0).sum(axis=0)", "1.0 - (others > 0).sum(axis=0)"),
        ("and population.sd == population.sd_treated", ""),
    ]),
    "simtrial/analytic/peaks.py": ("optimiser", [
        ("table + 2 * gain >=", "table >="),
    ]),
    "validation/checks/agreement.py": ("cross_check", [
        ("min(too_many, too_few) > level / 2", "too_many > level / 2"),
        ("math.sqrt(2 * log) + unseen", "math.sqrt(2 * log)"),
    ]),
    "validation/checks/comparison.py": ("cross_check", [
        ("abs(reference) + (", "reference + ("),
        ("FALSE_ALARM_RATE / max(1,", "FALSE_ALARM_RATE / min(1,"),
        ("_interval(outcome, measure) if exact", "(reference or 0,) * 2 if exact"),
        ("< FEW_TRIALS", "< 0"),
    ]),
    "validation/checks/largest_error.py": ("type_1", [
        ("lower > alpha + margin", "lower > alpha"),
    ]),
    "validation/checks/simulated_search.py": ("simulated_search type_1", [
        ("max(points, key=", "min(points, key="),
        ("Look(size, last / len(between))", "Look(size, TAIL)"),
    ]),
}  # fmt: skip


def noticed(copy: Path, modules: str) -> bool:
    """Whether a test fails in the copy. The paper's claims take too long to run for each fault."""
    tests = [f"tests/statistics/test_{name}.py" for name in modules.split()]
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
