"""The parts of a sequential form that are lists: a card for each row."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import Any

from simtrial.base.text import listed
from simtrial.keys.declaring import Value, key, options
from simtrial.sequential.model.case import MOST_ENDPOINTS, MOST_HYPOTHESES, MOST_LOOKS, MOST_STRATA
from simtrial.sequential.study import keys
from simtrial.sequential.study.strata import ALL
from simtrial.sequential.study.study import SequentialStudy
from validation.explore import fields
from validation.explore.fields import Field, Group, Names, Texts
from validation.explore.sequential.start import OWN_SHARES, endpoint_id


class _Named(Value):
    name: str = key("", "name")


_MOST = {
    "strata": MOST_STRATA,
    "populations": 2**MOST_STRATA,
    "endpoints": MOST_ENDPOINTS,
    "looks": MOST_LOOKS,
    "hypotheses": MOST_HYPOTHESES,
    "ramp": 1_000,
}
_NOUNS = {
    "strata": ("s", "a stratum"),
    "populations": ("p", "a population"),
    "endpoints": ("e", "an endpoint"),
    "hypotheses": ("h", "a hypothesis"),
    "looks": ("k", "a look"),
}
_REMARKS = {
    "strata": "Disjoint groups of patients. Each is a population, and so is all.",
    "populations": "Unions of strata, if a hypothesis needs one.",
    "endpoints": "A number under “all” alone holds in every stratum. Beside others, it is their "
    "weighted mean, and an empty stratum is solved for.",
    "hypotheses": "Each has a first share of α, and passes its level on once it is rejected.",
    "looks": "A look is held once all its conditions are met. Counts are cumulative.",
}
_LABELS = {
    ("binary", "effect"): "Treated rate minus control rate (0.2 is 20 points)",
    ("normal", "effect"): "Treated mean minus control mean, in the outcome's units",
    ("survival", "hazard_ratio"): "Hazard ratio, treated over control",
    ("looks", "events"): "Events to wait for",
    ("looks", "completers"): "Patients with the outcome to wait for",
    ("looks", "futility"): "Futility: the hazard ratio or difference that must be beaten",
    ("hypotheses", "endpoint"): "Tested on",
    ("hypotheses", "population"): "Tested in",
    ("hypotheses", "passes_to"): "Shares of its level that it passes to",
}
_TAKE_A_PARAMETER = ("hwang-shih-decani", "power")


class Rows:
    """The rows that a form's texts list, with their names."""

    def __init__(self, texts: Texts) -> None:
        self._texts = texts
        self._names = {
            id: {
                row: texts.get(f"{row}.name", "").strip() for row in fields.rows_of(texts, id, most)
            }
            for id, most in _MOST.items()
        }
        self._names["looks"] = {row: str(k) for k, row in enumerate(self._names["looks"], 1)}
        self.hypotheses, self._endpoints = self._labels("hypotheses"), self._labels("endpoints")
        strata = {row: name for row, name in self._labels("strata").items() if name != ALL}
        self._populations = strata | self._labels("populations") | {ALL: ALL}

    def sections(self) -> list[Group]:
        """A section for each list."""
        cards: dict[str, Callable[[str], Group]] = {
            "strata": self._stratum,
            "populations": self._population,
            "endpoints": self._endpoint,
            "hypotheses": self._hypothesis,
            "looks": self._look,
        }
        return [self._section(id, card) for id, card in cards.items()]

    def tables(self, sections: Sequence[Group]) -> dict[str, Any]:
        """Their tables of the study file."""
        found: dict[str, Any] = {
            one.id: {(own := card.values).pop("name", ""): own for card in one.cards}
            for one in sections
        }
        for id, name in (("strata", "share"), ("populations", "strata")):
            found[id] = {own: table.get(name) for own, table in found[id].items()}
        return found | {"looks": [card.values for card in sections[-1].cards]}

    def add_ramp(self, trial: Group) -> None:
        """The steps by which accrual reaches its rate."""
        for number, row in enumerate(self._names["ramp"], 1):
            own = [self._needed(row, name, keys.RampKeys) for name in keys.RampKeys.model_fields]
            remove = fields.removing(self._texts, "ramp", row)
            heading = f"Accrual before that rate: step {number}"
            trial.cards.append(Group(row, heading, own, buttons=[remove], lead=None))
        row = fields.unused_row(self._texts, "r")
        trial.buttons = [fields.adding(self._texts, "ramp", "Add a slower start", row, {})]

    def restate(self, sections: Sequence[Group], study: SequentialStudy) -> Iterator[str]:
        """Say on each endpoint's card what its values come to, and caution where a difference of
        rates looks like the treated rate itself."""
        endpoints = {one.name: one for one in study.planned.truth.endpoints}
        for card in next(one for one in sections if one.id == "endpoints").cards:
            endpoint = endpoints[self._endpoints[card.id]]
            pairs = list(zip(endpoint.control, endpoint.effect, strict=True))
            words = [
                (
                    f"{effect:.3g}"
                    if endpoint.is_survival
                    else f"{control + effect:.3g} against {control:.3g}"
                )
                + f" in {stratum}"
                for (control, effect), stratum in zip(pairs, study.strata, strict=True)
            ]
            lead = "Hazard ratio" if endpoint.is_survival else "Treated against control"
            card.remarks = [f"{lead}: {listed(words)}."]
            if endpoint.outcome == "binary" and all(e >= control > 0 for control, e in pairs):
                yield (
                    f"An effect is a difference of rates, so {endpoint.name} has {listed(words)}. "
                    "If you typed the treated rate itself, subtract the control rate."
                )

    def _labels(self, id: str) -> dict[str, str]:
        return {row: name or "(no name)" for row, name in self._names[id].items()}

    def _section(self, id: str, card_of: Callable[[str], Group]) -> Group:
        names, (letter, noun) = self._names[id], _NOUNS[id]
        section = Group(id, id.capitalize(), lead=f"[{id}]", remarks=[_REMARKS[id]])
        uses = Counter(names.values())
        for row, name in names.items():
            section.cards.append(card := card_of(row))
            card.buttons = [fields.removing(self._texts, id, row)]
            card.heading = f"{noun.split()[1].capitalize()} {name}".strip()
            card.lead = {"looks": f"[[looks]] {name}:", "populations": f"[{id}] {name}:"}.get(
                id, f"[{id}.{name}]"
            )
            if id != "looks":
                card.fields.insert(0, own := self._single(row, "name", _Named))
                if not name or uses[name] > 1:
                    own.faults.append("Another has this name." if name else "Give it a name.")
                    own.controls[0].is_wrong = True
        if len(names) < _MOST[id]:
            row = fields.unused_row(self._texts, letter)
            first = {} if id == "looks" else self._first_texts(id, noun.split()[1])
            section.buttons = [fields.adding(self._texts, id, f"Add {noun}", row, first)]
        return section

    def _first_texts(self, id: str, noun: str) -> Texts:
        taken = self._names[id].values()
        name = next(own for n in count(len(taken) + 1) if (own := f"{noun}_{n}") not in taken)
        return {"name": name} | ({"outcome": "survival"} if id == "endpoints" else {})

    def _single(self, row: str, name: str, kind: type[Value]) -> Field:
        return fields.single(self._texts, f"{row}.{name}", name, kind.model_fields[name])

    def _needed(self, row: str, name: str, kind: type[Value]) -> Field:
        return _required(self._single(row, name, kind), "Type a number.")

    def _stratum(self, row: str) -> Group:
        return Group(row, "", [self._needed(row, "share", keys.StratumKeys)])

    def _population(self, row: str) -> Group:
        strata = self._labels("strata")
        own = fields.ticks(
            self._texts, f"{row}.strata", "strata", "Its strata", strata, at_first=False
        )
        return Group(
            row, "", [own] if strata else [], faults=[] if strata else ["Add strata first."]
        )

    def _endpoint(self, row: str) -> Group:
        declared = keys.EndpointKeys.model_fields
        outcome = _required(self._single(row, "outcome", keys.EndpointKeys), "Choose one.")
        names, own = keys.OUTCOME_KEYS.get(outcome.value, ()), [outcome]
        for name in names:
            id = endpoint_id(row, name, outcome.value)
            if name in keys.SHAPES[keys.EndpointKeys]:
                found = fields.by_row(self._texts, id, name, declared[name], self._populations)
                if found.value and list(found.value) == [ALL]:
                    found.value = found.value[ALL]
                if declared[name].is_required():
                    _required(found, "Type a number for all, or for each stratum.")
            elif name == "includes":
                found = fields.reference(
                    self._texts, id, name, declared[name], _but(self._endpoints, row)
                )
            else:
                found = fields.single(self._texts, id, name, declared[name])
            found.label = _LABELS.get((outcome.value, name), found.label)
            own.append(found)
        return fields.folded(row, "", own, ["outcome", *names[:2], "sd"])

    def _look(self, row: str) -> Group:
        counted: dict[str, dict[str, str]] = {"events": {}, "completers": {}, "futility": {}}
        for own, name in self.hypotheses.items():
            outcome = self._texts.get(f"{self._texts.get(f'{own}.endpoint')}.outcome")
            for key_name, members in counted.items():
                fits = key_name in ("futility", "events" if outcome == "survival" else "completers")
                if fits or self._texts.get(f"{row}.{key_name}.{own}"):  # nothing typed is dropped
                    members[own] = name
        found = []
        for name, declared in keys.LookKeys.model_fields.items():
            if name not in counted:
                found.append(self._single(row, name, keys.LookKeys))
            elif counted[name]:
                found.append(
                    fields.by_row(self._texts, f"{row}.{name}", name, declared, counted[name])
                )
                found[-1].label = _LABELS["looks", name]
        return fields.folded(row, "", found, ["events", "completers", "month", "follow_up"])

    def _hypothesis(self, row: str) -> Group:
        texts, declared = self._texts, keys.HypothesisKeys.model_fields
        others, spending = _but(self.hypotheses, row), texts.get(f"{row}.spending")
        named = {
            "endpoint": self._endpoints,
            "population": self._populations,
            "spends_with": others,
        }
        tables = {"passes_to": others, "thresholds": self._populations}
        found = []
        for name, one in declared.items():
            id = f"{row}.{name}"
            if name in named:
                own = fields.reference(texts, id, name, one, named[name])
                own = _required(own, "Choose one.") if one.is_required() else own
            elif name in tables:
                own = fields.by_row(texts, id, name, one, tables[name])
            elif name == "looks":
                own = fields.ticks(
                    texts, id, name, "Tested at looks", self._names["looks"], at_first=True
                )
                own.value = own.value and [*map(int, own.value)]
            elif name == "planned":
                own = fields.series(texts, id, name, one, "Planned counts, as 120, 240")
            elif name == "spending":
                choices = {own: own for own in options(one)} | {OWN_SHARES: "own shares"}
                own = fields.single(texts, id, name, one, choices)
            else:
                own = fields.single(texts, id, name, one)
            own.label = _LABELS.get(("hypotheses", name), own.label)
            if own.controls and (name != "spending_parameter" or spending in _TAKE_A_PARAMETER):
                found.append(own)
        shown = ["alpha", "endpoint", "population", "spending", "spending_parameter"]
        card = fields.folded(row, "", found, [*shown, "passes_to", "looks"])
        if spending == OWN_SHARES:  # the later field of a name gives its value
            label = "Cumulative shares, as 0.2, 1"
            shares = fields.series(texts, f"{row}.shares", "spending", declared["passes_to"], label)
            card.fields.insert(len(shown) - 1, _required(shares, "Type a share for each look."))
        return card


def _but(rows: Names, row: str) -> Names:
    return {own: name for own, name in rows.items() if own != row}


def _required(found: Field, request: str) -> Field:
    if found.value is None and not found.faults:
        found.faults.append(request)
        for control in found.controls:
            control.is_wrong = True
    return found
