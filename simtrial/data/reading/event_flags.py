"""What a table says of which values are events: its value labels, labels, names and neighbours."""

import re

import numpy as np

from simtrial.base.arrays import Flags
from simtrial.base.shell import option
from simtrial.base.text import listed
from simtrial.tables.labels import folded, quoted, tidy
from simtrial.tables.levels import MISSING, Levels
from simtrial.tables.table import Table

# "cens" alone says nothing: some well-known tables use it for the event.
_NO_EVENT = r"cnsr|cnsor|censor\w*|alive|living|survived|event free|no event|not dead"
_EVENT = r"events?|evt|evnt|dead|deaths?|died|deceased|dth|dthfl|progress\w*|relaps\w*|recurr\w*"
_NO, _YES = {"0", "n", "no", "false"}, {"1", "y", "yes", "true"}


def check_event_values(
    table: Table, name: str, labels: list[object], event: Flags, among: Flags
) -> None:
    """Warn if a value that is taken as an event is one that the table calls censoring."""
    levels = Levels(table, name, labels)
    verdicts = {code: _verdict(table, name, levels.texts[code]) for code in levels.present(among)}
    chosen = set(np.unique(levels.codes[event & among]).tolist()) - {MISSING}
    wrong = [(code, said[1]) for code in sorted(chosen) if (said := verdicts[code]) and not said[0]]
    if wrong:
        others = [code for code in verdicts if code not in chosen]
        events = [code for code, said in verdicts.items() if said and said[0]] or others
        meant = [option("event", f"{name}={levels.texts[code]}") for code in events[:4]]
        table.warn(
            f"The events may be the wrong way round: {listed(levels.label(c) for c, _ in wrong)} "
            f"in {quoted(name)} is taken as an event, but {wrong[0][1]}."
            + (f" You probably mean {' '.join(meant)}." if meant else "")
        )
    elif not any(verdicts.values()):
        _compare_with_cnsr(table, name, event, among)


def _verdict(table: Table, name: str, value: str) -> tuple[bool, str] | None:
    """Whether a value is an event, and why; the most direct evidence first."""
    labels = {folded(code): words for code, words in table.value_labels.get(name, {}).items()}
    words, label = labels.get(folded(value), value), table.variable(name).label
    if (is_event := _names_an_event(words)) is not None:
        return is_event, f"it reads {quoted(words)}"
    key = re.search(rf"(?<![\w.]){re.escape(folded(value))} ?[=:] ?([^\d,;)]+)", folded(label))
    if key and (is_event := _names_an_event(key[1])) is not None:
        return is_event, f"the column's label is {quoted(label)}"
    if re.search(r"\w ?= ?\w", label):  # a key to other values, which the name must not overrule
        pairs = re.findall(r"(\w+) ?= ?([^\d,;)]+)", folded(label))
        kinds = {_names_an_event(meaning) for _, meaning in pairs} - {None}
        if kinds:
            return (
                (not kinds.pop(), f"the column's label is {quoted(label)}")
                if len(kinds) == 1
                else None
            )
    is_yes = True if folded(words) in _YES else False if folded(words) in _NO else None
    if "cnsr" in _words(name).split() and folded(value).isdigit():
        return folded(value) == "0", "in ADaM's CNSR, 0 is the event and any other value censoring"
    if is_yes is None:
        return None
    for text, where in ((name, "name"), (label, f"label, {quoted(label)},")):
        if (of_events := _names_an_event(text)) is not None:
            flagged = "events" if of_events else "censoring"
            return is_yes == of_events, f"the column's {where} says that it flags {flagged}"
    if "status" in _words(name).split() and not is_yes:
        return False, "a status of 0 usually means no event"
    return None


def _compare_with_cnsr(table: Table, name: str, event: Flags, among: Flags) -> None:
    for other, cells in table.columns.items():
        if folded(other) == "cnsr" != folded(name) and among.sum() > 1:
            zero = np.array([folded(cell) == "0" for cell in cells], bool)
            if (event != zero)[among].all():
                table.warn(
                    f"The events may be the wrong way round: by {quoted(other)}, each of them is "
                    f"censoring. You probably mean {option('event', f'{other}=0')}."
                )


def _names_an_event(text: str) -> bool | None:
    """True for a text that speaks of an event, False for one of censoring, and None for neither."""
    words = _words(text)
    if re.search(r"\b(not|non|un) ?censor", words):
        return True
    rest, censoring = re.subn(rf"\b((no|not|non|without) ({_EVENT})|{_NO_EVENT})\b", "", words)
    is_event = re.search(rf"\b({_EVENT})\b(?! free)", rest) is not None
    return None if is_event == bool(censoring) else is_event


def _words(text: str) -> str:
    """A name's words, as in os_event, osEvent and OSCNSR."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?=cnsr))", " ", tidy(text))
    return " ".join(re.findall(r"[a-z]+", spaced.lower()))
