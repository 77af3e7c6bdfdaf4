"""A running trial's state, as data and as text."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from simtrial.base.text import counted, listed
from simtrial.data.text_blocks import NONE, Block, Printable, Rows
from simtrial.sequential.model.case import Case
from simtrial.sequential.model.protocol import Hypothesis
from simtrial.sequential.monitoring.observed import Observed
from simtrial.sequential.monitoring.outlook import Forecast
from simtrial.sequential.monitoring.standing import Standing, Verdict
from simtrial.sequential.study.data_keys import as_keys
from simtrial.sequential.study.study import SequentialStudy

_CAUSES = {
    "latest": "its latest date",
    "month": "its fixed date",
    "follow_up": "the follow-up after accrual",
    "gap": "the gap between looks",
}
_OTHER_ROWS = '" is not '  # how the reader says that a filter left a row out


@dataclass(frozen=True, repr=False)
class Monitoring(Printable):
    """What ``monitor`` found. All p-values, levels and bounds are one-sided."""

    study: SequentialStudy
    case: Case
    observed: Observed
    verdict: Verdict
    forecast: Forecast | None
    remarks: tuple[str, ...]

    @property
    def hypotheses(self) -> dict[str, Standing]:
        """Each one's claim, level, bounds and adjusted p-value, by name."""
        return self.verdict.hypotheses

    @property
    def look(self) -> int:
        """The latest look, from 1."""
        return self.observed.evidence.looks

    @property
    def claimed(self) -> list[str]:
        """The hypotheses that are claimed."""
        return [name for name, own in self.hypotheses.items() if own.claimed]

    @property
    def decision(self) -> str:
        """``"continue"``, ``"efficacy"``, ``"futility"``, or ``"final"`` after the last look."""
        if self.look == len(self.case.design.looks):
            return "final"
        if self.verdict.complete_at is not None:
            return "efficacy"
        return "futility" if self.look in self.verdict.futile_at else "continue"

    @property
    def notes(self) -> tuple[str, ...]:
        """What its reader should be warned of."""
        return self.remarks

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as ``--json`` prints it. A month that will never come is None."""
        forecast = self.forecast and {
            key: None if value == math.inf else value
            for key, value in self.forecast._asdict().items()
        }
        hypotheses = {
            name: asdict(own) | {"next_look": own.next_look and own.next_look._asdict()}
            for name, own in self.hypotheses.items()
        }
        return {
            "title": self.study.title,
            "design": self.case.design.name,
            "p_values": "one-sided",
            "alpha": self.case.design.alpha,
            "look": self.look,
            "decision": self.decision,
            "hypotheses": hypotheses,
            "forecast": forecast,
            "reading": self.reading,
            "notes": list(self.notes),
        }

    def blocks(self) -> list[Block]:
        """The result in paragraphs and tables."""
        ahead: list[Block] = [self.forecast_text, self.outlook_rows, self.outlook_text]
        blocks: list[Block] = [f"{self.answer}\n{self.basis}", self.graph_rows, *self.held_up]
        blocks += [self.look_rows, self.futility_text, self.counts_text, *ahead]
        blocks.append("\n".join(self.reading))
        return [block for block in blocks if (block.body if isinstance(block, Rows) else block)]

    @property
    def answer(self) -> str:
        """What is claimed, and what the protocol says to do."""
        claimed, looks = self.claimed, len(self.case.design.looks)
        claims = f"{listed(claimed) or 'nothing'} {'are' if claimed[1:] else 'is'} claimed"
        then = {
            "final": "This is the last look.",
            "efficacy": "By the protocol, the trial stops for efficacy.",
            "futility": "The rule for futility is met: by the protocol, the trial may stop.",
            "continue": "By the protocol, the trial continues.",
        }[self.decision]
        if self.look in self.verdict.unjudged_at:
            then = "The trial continues unless it is futile, which could not be judged."
        return f"Look {self.look} of {looks}: {claims}. {then}"

    @property
    def basis(self) -> str:
        """What the answer rests on."""
        return (
            f"All p-values, levels and bounds are one-sided, and the familywise α is "
            f"{self.case.design.alpha:g}. From {self.observed.source}."
        )

    @property
    def graph_rows(self) -> Rows:
        """The graph as it stands. A rejected hypothesis shows the level at which it fell."""
        rows = [
            [
                name,
                _status(one, own, self.look),
                ", ".join(f"{to} ({share:.4g})" for to, share in own.passes_to.items()) or NONE,
                f"{own.level:.4g}",
                _apart(own.adjusted_p, self.case.design.alpha)[0],
            ]
            for one, (name, own) in zip(
                self.case.design.hypotheses, self.hypotheses.items(), strict=True
            )
        ]
        header = ["Hypothesis", "Status", "Would pass to", "Level", "Adjusted p"]
        if any(row[2] != NONE for row in rows):
            return Rows(header, rows, 3)
        return Rows(header[:2] + header[3:], [row[:2] + row[3:] for row in rows], 2)

    @property
    def held_up(self) -> list[str]:
        """A sentence for each threshold that keeps a rejected hypothesis from being claimed."""
        found = []
        for one in self.case.design.hypotheses:
            own = self.hypotheses[one.name]
            for population, largest in (
                one.thresholds if own.rejected_at and not own.claimed else ()
            ):
                p = own.thresholds[population.name][-1:] or [1.0]
                if p[0] > largest:
                    found.append(
                        f"{one.name} is rejected and has passed its level on, but is not claimed: "
                        f"p in {population.name} is {_apart(p[0], largest)[0]}, above its "
                        f"threshold of {largest:g}."
                    )
        return found

    @property
    def look_rows(self) -> Rows:
        """Each test so far, with its bound at the observed and at the planned counts."""
        rows, estimated = [], False
        for index, (name, own) in enumerate(self.hypotheses.items()):
            for place, look in enumerate(own.looks):
                p, bound = _apart(own.p[place], own.nominal_p[place])
                counts = [f"{own.count[place]:,}", f"{own.planned_count[place]:,.0f}"]
                bounds = [bound, f"{own.planned_nominal_p[place]:.3g}"] if own.level else [NONE] * 2
                estimate = self._estimate(index, own.estimate[place])
                estimated |= estimate != NONE
                rows.append([name * (not place), str(look), *counts, estimate, p, *bounds])
        header = ["Hypothesis", "Look", "Count", "Planned", "Estimate", "p", "Bound", "As planned"]
        kept = [place for place, name in enumerate(header) if estimated or name != "Estimate"]
        return Rows([header[at] for at in kept], [[row[at] for at in kept] for row in rows])

    @property
    def futility_text(self) -> str:
        """The estimates that the latest look's rule for futility judged, beside their bounds."""
        design, found = self.case.design, []
        if self.claimed or self.decision == "final":
            return ""
        for index, bound in design.looks[self.look - 1].futility:
            endpoint = self.case.endpoint(design.hypotheses[index])
            if math.isfinite(benefit := self.observed.evidence.benefit[-1, index, 0]):
                noun = "hazard ratio" if endpoint.is_survival else "difference"
                estimate = _apart(endpoint.effect_of(benefit), bound)[0]
                found.append(
                    f"{design.names[index]} has a {noun} of {estimate}, and its bound is {bound:g}"
                )
        return f"Futility: {'; '.join(found)}." * bool(found)

    @property
    def counts_text(self) -> str:
        """What the latest counts' difference from the plan did to the bounds."""
        changes = []
        for name, own in self.hypotheses.items():
            if not own.looks or (own.rejected_at or self.look) < self.look:
                continue
            count, plan = own.count[-1], own.planned_count[-1]
            bounds = own.planned_nominal_p[-1], own.nominal_p[-1]
            moved = not math.isclose(*bounds, rel_tol=1e-4)
            if abs(count - plan) > 0.5 and own.level:
                effect = f"moves its bound from {' to '.join(_apart(*bounds))}"
                changes.append(
                    f"{name} has {count:,} where {plan:,.0f} were planned, which "
                    f"{effect if moved else 'leaves its bound as it was'}"
                )
        return f"Counts differ from the plan: {'; '.join(changes)}." * bool(changes)

    @property
    def forecast_text(self) -> str:
        """When the next look is expected."""
        found = self.forecast
        if found is None:
            return ""
        cause = _CAUSES.get(found.decided_by, found.decided_by)
        if found.month == math.inf:
            return (
                f"Look {found.look} waits for {cause}, which is not expected to be reached at the "
                f"pace so far. The plan had month {found.planned:.1f}."
            )
        waits = [month - found.now for month in (found.month, found.earliest, found.latest)]
        upper = "never" if waits[2] == math.inf else f"{waits[2]:.1f}"
        spread = f" (95% range about {waits[1]:.1f} to {upper})" * (waits[2] - waits[1] > 0.05)
        when = f"Look {found.look} is expected {waits[0]:.1f} months after this one{spread}"
        if found.now_is_known:
            then = f"in month {found.month:.1f}, by {cause}"
            return f"{when}, {then}. The plan had month {found.planned:.1f}."
        return (
            f"{when}, by {cause}. That takes the planned hazards and accrual, which put this look "
            f"in month {found.now:.1f}; give its true month (--month) to fit them to the data."
        )

    @property
    def outlook_rows(self) -> Rows:
        """The next bounds, and the chance of crossing them."""

        def chances(there: float | None, by_end: float | None) -> str:
            return (
                NONE
                if there is None
                else f"{there:.2f}" + f" ({by_end:.2f})" * self._has_later_looks
            )

        rows = [
            [
                name,
                str(ahead.look),
                f"{ahead.planned_count:,.0f}",
                f"{ahead.nominal_p:.3g}",
                chances(ahead.conditional_power, ahead.conditional_power_by_end),
                chances(ahead.trend_power, ahead.trend_power_by_end),
            ]
            for name, own in self.hypotheses.items()
            if (ahead := own.next_look) and self.decision != "efficacy"
        ]
        return Rows(("Hypothesis", "Next look", "Count", "Bound", "Planned effect", "Trend"), rows)

    @property
    def outlook_text(self) -> str:
        """How to read ``outlook_rows``."""
        ahead = (own.next_look for own in self.hypotheses.values())
        is_blind = any(one and one.trend_power is None for one in ahead)
        return bool(self.outlook_rows.body) * (
            "The last two columns are the conditional power: the chance of crossing at that look"
            f"{' (and by the last)' * self._has_later_looks}, at the level now, if the planned "
            "effect or the trend so far holds."
            + " A row without a trend has no result yet, and shows the plain power."
            * is_blind
        )

    @property
    def reading(self) -> list[str]:
        """How the latest cut was understood, and which of its rows were left out."""
        cut = self.observed.cuts[-1] if self.observed.cuts else {}
        meanings = [patients.meaning for patients in cut.values()]
        common = (
            [text for text in meanings[0] if all(text in own for own in meanings)] if cut else []
        )
        found = [" ".join(common)] if common else []
        for place, patients in cut.items():
            name, size = self.case.truth.endpoints[place].name, patients.outcome.size
            own = [text for text in patients.meaning if text not in common]
            own += [one.sentence for one in patients.left_out if _OTHER_ROWS not in one.reason]
            found.append(
                " ".join([f"{name}: {counted(size, 'patient')} in {patients.source}.", *own])
            )
        return list(map(as_keys, found))

    @property
    def _has_later_looks(self) -> bool:
        return self.look + 1 < len(self.case.design.looks)

    def _estimate(self, index: int, value: float | None) -> str:
        endpoint = self.case.endpoint(self.case.design.hypotheses[index])
        if value is None:
            return NONE
        return f"HR {value:.3f}" if endpoint.is_survival else f"{value:+z.3g}"


def _status(one: Hypothesis, own: Standing, look: int) -> str:
    if own.claimed:
        return f"claimed at look {own.claimed_at}"
    if own.rejected_at is not None:
        return "rejected, not claimed"
    return "not claimed" + ", no look left" * (one.looks[-1] < look)


def _apart(p: float, other: float) -> tuple[str, str]:
    """Two numbers to three digits, or to as many as show that they differ."""
    for digits in range(3, 10):
        texts = f"{p:.{digits}g}", f"{other:.{digits}g}"
        if texts[0] != texts[1] or math.isclose(p, other, rel_tol=1e-12):
            break
    return texts
