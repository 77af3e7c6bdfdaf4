"""The vector engine's two paths give the same bits, and a kernel that does not is set aside."""

import dataclasses
import sys

import numpy as np
import pytest
from scipy import stats
from sequential_cases import awkward

from simtrial.base import kernels, provenance
from simtrial.sequential.simulation.blocks import simulate_block
from simtrial.stats.ranks import Ranks
from simtrial.vector import plain
from simtrial.vector.kernel import exercise, kernel_for


@pytest.fixture
def compiled(monkeypatch):
    monkeypatch.delenv("SIMTRIAL_KERNEL", raising=False)
    return pytest.importorskip("simtrial.vector.compiled", exc_type=ImportError)


@pytest.fixture
def unchecked(monkeypatch):
    monkeypatch.setattr(kernels, "_checked", kernels._checked.__wrapped__)


@pytest.mark.parametrize("strata", [1, 2, 8])
def test_every_function_has_the_same_bits_at_any_size(compiled, strata):
    for patients in (*range(1, 35), 63, 64, 65, 127, 129, 400, 513, 1024, 4100):
        pairs = zip(*(exercise(path, patients, strata) for path in (compiled, plain)), strict=True)
        for ours, theirs in pairs:
            np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("stratified", [True, False])
def test_a_sequential_block_has_the_same_bits(compiled, stratified, monkeypatch):
    case = awkward(patients=203, stratified=stratified, concordance=0.3, prevalence_sd=0.1)
    assert kernel_for(203, 1001) is compiled
    ours = simulate_block(case, seed=1, index=0, trials=1001, estimates=True)
    monkeypatch.setenv("SIMTRIAL_KERNEL", "numpy")
    assert kernel_for(203, 1001) is plain
    theirs = simulate_block(case, seed=1, index=0, trials=1001, estimates=True)
    np.testing.assert_equal(dataclasses.asdict(ours), dataclasses.asdict(theirs))


def test_a_kernel_that_is_one_bit_off_gives_way_with_a_note(compiled, unchecked, monkeypatch):
    right = compiled.quantiles
    monkeypatch.setattr(compiled, "quantiles", lambda *given: np.nextafter(right(*given), np.inf))
    with pytest.warns(kernels.KernelWarning, match="does not give NumPy's bits.*results are right"):
        assert kernel_for(400, 10_000) is plain


def test_a_kernel_that_fails_gives_way_with_a_note(compiled, unchecked, monkeypatch):
    monkeypatch.setattr(compiled.drawing, "dates", None)
    with pytest.warns(kernels.KernelWarning, match=r"could not be loaded \(TypeError\)"):
        assert kernel_for(400, 10_000) is plain


@pytest.mark.filterwarnings("error")
def test_without_numba_there_is_nothing_to_note(unchecked, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    assert kernel_for(400, 10_000) is plain


@pytest.mark.parametrize("patients", [4, 9, 30, 300])
def test_the_compiled_permutation_test_is_numpy_s_to_rounding(patients):
    kernel = pytest.importorskip("simtrial.stats.compiled_permutation", exc_type=ImportError)
    rng, trials = np.random.default_rng(patients), np.arange(1_500)
    drift = np.linspace(-1, 1, patients)[:, None] * rng.uniform(-0.4, 0.4, trials.size)
    arm = rng.random(drift.shape) < rng.uniform(0.1, 0.9, trials.size) + drift
    marks = 2 * arm + (rng.random(drift.shape) < rng.random(trials.size))
    sizes = rng.multinomial(patients, [0.5, 0.3, 0.1, 0.1], trials.size).T[:3]
    ranks, weights = Ranks(marks.astype(np.int8), sizes), rng.choice([0, 1, 0.3], sizes.shape)
    found = kernel.permutation_z(ranks, weights, trials)
    expected, solved = ranks.plain_permutation_z(weights, trials), ~np.isnan(found)
    assert 0 < solved.sum() < trials.size
    np.testing.assert_allclose(
        stats.norm.sf(found[solved]), stats.norm.sf(expected[solved]), rtol=1e-7
    )


@pytest.mark.parametrize(("allowed", "name"), [("+avx2,-avx512f", "AVX2"), ("", "baseline")])
def test_the_instruction_set_is_the_one_that_numba_is_held_to(allowed, name, monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_FEATURES", allowed)
    assert provenance.instruction_set() == name
