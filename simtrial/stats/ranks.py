"""Survival times without ties, as their order. No rank test and no Cox model needs more."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.base.kernels import compiled
from simtrial.stats.cox import Fits
from simtrial.stats.permutation import permutation_z
from simtrial.vector.kernel import in_whole_lanes, kernel_for, piece_size
from simtrial.vector.values import Marks as Marks
from simtrial.vector.values import Sums

_PATIENTS_AT_A_TIME = 1 << 15  # they stay in the processor's cache
_WORTH_LOADING = 20_000  # patients in all; fewer are done before numba has started


@dataclass(frozen=True)
class Ranks:
    """Each trial's patients, stratum after stratum, and in each from the latest time back.

    A mark is 2 for a treated patient, plus 1 for an event. Those after the last stratum are idle.
    """

    marks: Marks  # by patient and trial
    sizes: Counts  # by stratum and trial

    def cox(self, members: Flags) -> Fits:
        """Stratified fits, by fit and trial. ``members`` marks their strata in each trial."""
        return fits_of(self.sums(members).fits)

    def sums(self, members: Flags | None = None) -> Sums:
        """The strata's log-rank sums, and what ``cox`` needs for any ``members``."""
        patients, trials = self.marks.shape
        kernel = kernel_for(patients, trials)
        members = np.empty((0, *self.sizes.shape), bool) if members is None else members
        step, parts = piece_size(kernel, patients // kernel.STRETCH), []
        for start in range(0, trials, step):
            given = (part[..., start : start + step] for part in (self.marks, self.sizes, members))
            parts.append(kernel.sums(*(in_whole_lanes(kernel, part) for part in given)))
        return Sums(*(np.concatenate(part, -1)[..., :trials] for part in zip(*parts, strict=True)))

    def permutation_z(self, weights: Floats, trials: Counts) -> Floats:
        """Φ⁻¹(1 − p) of the permutation test of a weighted sum of the strata's log-rank scores.

        ``weights`` runs by stratum and trial; only ``trials`` are tested.
        """
        worthwhile = self.marks.size >= _WORTH_LOADING
        kernel = compiled("simtrial.stats.compiled_permutation") if worthwhile else None
        z = kernel.permutation_z(self, weights, trials) if kernel else np.full(trials.size, np.nan)
        left = np.isnan(z)
        z[left] = self.plain_permutation_z(weights, trials[left])
        return np.asarray(z)

    def plain_permutation_z(self, weights: Floats, trials: Counts) -> Floats:
        """The same by NumPy alone."""
        found = [np.empty(0)]
        for own in self._pieces(trials):
            sizes = self.sizes[:, own] * (weights[:, own] != 0)
            marks, at_risk = self._flat(own, sizes)
            event, lengths = marks & 1, sizes.T.ravel()
            # The Nelson-Aalen hazard at a patient's time, less a constant that no test sees.
            hazard = -_running(event / at_risk, sizes, inclusive=False)
            scores = (hazard - event) * np.repeat(weights[:, own].T.ravel(), lengths)
            found.append(permutation_z(scores, marks > 1, sizes))
        return np.concatenate(found)

    def _pieces(self, trials: Counts) -> Iterator[Counts]:
        step = max(1, _PATIENTS_AT_A_TIME // len(self.marks))
        return (trials[start : start + step] for start in range(0, trials.size, step))

    def _flat(self, trials: Counts, sizes: Counts) -> tuple[Marks, Counts]:
        """The marks of the strata that have a size, in one row, with each one's number at risk."""
        lengths, whole = sizes.T.ravel(), self.sizes[:, trials]
        place = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
        starts = whole.cumsum(axis=0) - whole + len(self.marks) * np.arange(trials.size)
        marks = self.marks.T[trials].ravel()[place + np.repeat(starts.T.ravel(), lengths)]
        return marks, place + 1


def fits_of(found: Floats) -> Fits:
    """From the ``fits`` of a kernel's sums."""
    ratio, information, moved = np.moveaxis(np.where(found[..., 1:2, :] > 0, found, np.nan), -2, 0)
    return Fits.of(ratio, information, moved > 0)


def _running(values: Floats | Marks, sizes: Counts, *, inclusive: bool = True) -> Floats:
    """Cumulative sums that start again with each stratum."""
    lengths, sums = sizes.T.ravel(), np.zeros(values.size + 1)
    np.cumsum(values, out=sums[1:], dtype=float)
    before = np.repeat(sums[lengths.cumsum() - lengths], lengths)
    return np.asarray((sums[1:] if inclusive else sums[:-1]) - before)
