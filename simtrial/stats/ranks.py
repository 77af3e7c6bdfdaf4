"""Survival times without ties, as their order. No rank test and no Cox model needs more."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from simtrial.base.arrays import Counts, Flags, Floats
from simtrial.stats.cox import Fits, fit_cox
from simtrial.stats.permutation import permutation_z

Marks: TypeAlias = NDArray[np.int8]
_PATIENTS_AT_A_TIME = 1 << 15  # they stay in the processor's cache


@dataclass(frozen=True)
class Ranks:
    """Each trial's patients, stratum after stratum, and in each from the latest time back.

    A mark is 2 for a treated patient, plus 1 for an event. Those after the last stratum are idle.
    """

    marks: Marks  # by patient and trial
    sizes: Counts  # by stratum and trial

    def cox(self, members: Flags) -> Fits:
        """Stratified fits, by fit and trial. ``members`` marks their strata in each trial."""
        parts = []
        for trials in self._pieces(np.arange(members.shape[-1])):
            sizes = self.sizes[:, trials]
            marks, at_risk = self._flat(trials, sizes)
            events = np.flatnonzero(marks & 1)
            shares = (_running(marks >> 1, sizes) / at_risk)[events]
            stratum = np.repeat(np.arange(sizes.size), sizes.T.ravel())[events]
            trial, stratum = np.divmod(stratum, len(sizes))
            treated, fits = marks[events] >> 1, []
            for own in members[..., trials]:
                kept = np.flatnonzero(own[stratum, trial])
                whose = trial[kept]
                counts = np.bincount(whose, minlength=trials.size)
                table = np.zeros((max(counts.max(), 1), trials.size))
                table[np.arange(kept.size) - (counts.cumsum() - counts)[whose], whose] = shares[
                    kept
                ]
                fits.append(fit_cox(table, np.bincount(whose, treated[kept], trials.size)))
            parts.append([np.stack(part) for part in zip(*fits, strict=True)])
        return Fits(*(np.concatenate(part, axis=1) for part in zip(*parts, strict=True)))

    def permutation_z(self, weights: Floats, trials: Counts) -> Floats:
        """Φ⁻¹(1 − p) of the permutation test of a weighted sum of the strata's log-rank scores.

        ``weights`` runs by stratum and trial; only ``trials`` are tested.
        """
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


def _running(values: Floats | Marks, sizes: Counts, *, inclusive: bool = True) -> Floats:
    """Cumulative sums that start again with each stratum."""
    lengths, sums = sizes.T.ravel(), np.zeros(values.size + 1)
    np.cumsum(values, out=sums[1:], dtype=float)
    return (sums[1:] if inclusive else sums[:-1]) - np.repeat(
        sums[lengths.cumsum() - lengths], lengths
    )
