"""A form's groups as HTML. The browser puts the texts in."""

from collections.abc import Sequence

from htmltools import Tag, TagAttrs, TagChild, TagList, tags

from validation.explore.fields import Control, Field, Group, Texts
from validation.explore.filled import Fault, at_field, plainly
from validation.explore.markup import aside, button


def form(groups: Sequence[Group], texts: Texts) -> TagList:
    """The sections. One with nothing in view is folded as a whole."""
    sections = []
    for group in groups:
        heading, id = tags.h2(group.heading), f"group-{group.id}"
        if group.fields or group.cards or group.buttons:
            sections.append(tags.section(heading, _content(group, texts), id=id))
        else:
            sections.append(_fold(group, texts, heading, id, _faults(group.faults)))
    jumps = [
        tags.button(group.heading, type="button", data_go=f"group-{group.id}")
        for group in groups
        if group.cards
    ]
    return TagList(
        tags.nav(*jumps, aria_label="The form's lists") if jumps[1:] else None, *sections
    )


def fields(chosen: Sequence[Field]) -> Tag:
    """Fields side by side."""
    return tags.div(*map(_field, chosen), class_="fields")


def fault_list(faults: Sequence[Fault]) -> TagList:
    """Each fault, with a way to its place."""
    lines = (
        tags.li(tags.button(place, type="button", data_go=id) if id else None, " ", text)
        for id, place, text in faults
    )
    whole = tags.div(
        "The results return once these are corrected:", tags.ul(*lines), class_="box wrong"
    )
    return TagList(whole if faults else None)


def _content(group: Group, texts: Texts) -> TagList:
    cards = (
        tags.div(_content(card, texts), id=f"group-{card.id}", class_="card", role="group",
                 aria_label=card.heading, data_heading=card.heading)
        for card in group.cards
    )  # fmt: skip
    return TagList(
        _faults(group.faults),
        fields(group.fields),
        aside(*group.remarks),
        *cards,
        _fold(group, texts, "More", f"more-{group.id}") if group.more else None,
        tags.div(*map(button, group.buttons), class_="actions", id=f"buttons-{group.id}"),
    )


def _fold(group: Group, texts: Texts, summary: TagChild, id: str, *above: TagChild) -> Tag:
    """It starts open if it holds a text, and opens for a fault."""
    return tags.details(
        tags.summary(summary),
        *above,
        fields(group.more),
        id=id,
        open=any(texts.get(control.id) for one in group.more for control in one.controls),
        data_wrong=any(one.faults for one in group.more) or bool(above and group.faults),
    )


def _faults(texts: Sequence[str], id: str | None = None) -> Tag:
    return tags.p(" ".join(map(plainly, texts)), id=id, class_="fault", role="alert")


def _field(one: Field) -> Tag:
    first, label = one.controls[0], (one.label, " ", tags.code(one.name))
    fault = _faults([at_field(one, text) for text in one.faults], f"fault-{first.id}")
    place: TagAttrs = {"id": f"field-{first.id}", "data_key": one.name}
    if not first.label:
        kind = "field whole" if first.lines > 1 else "field"
        return tags.div(
            tags.label(*label, for_=first.id), _control(first, first), fault, place, class_=kind
        )
    parts = (tags.label(tags.span(own.label), _control(own, first)) for own in one.controls)
    row = tags.div(*parts, class_="parts" if first.ticked is None else "ticks")
    return tags.fieldset(tags.legend(*label), row, fault, place, class_="field whole")


def _control(control: Control, first: Control) -> Tag:
    own: TagAttrs = {
        "id": control.id,
        "name": control.id,
        "aria_invalid": str(control.is_wrong).lower(),
        "aria_describedby": f"fault-{first.id}",
    }
    if control.ticked is not None:
        return tags.input(own, type="checkbox", data_ticked=control.ticked)
    if control.choices is not None:
        choices = {"": control.choices.get(control.hint, control.hint) or "–", **control.choices}
        return tags.select(own, *(tags.option(text, value=v) for v, text in choices.items()))
    if control.lines > 1:
        return tags.textarea(own, rows=control.lines, placeholder=control.hint)
    return tags.input(own, placeholder=control.hint, spellcheck="false")
