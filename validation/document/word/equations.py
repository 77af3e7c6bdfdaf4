"""MathML as Word's own equations (ECMA-376 part 1, section 22.1), which a reader can edit."""

import unicodedata
from collections.abc import Iterable
from xml.etree.ElementTree import Element, fromstring
from xml.sax.saxutils import escape, quoteattr

from docx.oxml.ns import nsdecls

_SCRIPTS = {  # Word's element, and its slots in MathML's order
    "msub": ("sSub", "e", "sub"),
    "msup": ("sSup", "e", "sup"),
    "msubsup": ("sSubSup", "e", "sub", "sup"),
    "munder": ("limLow", "e", "lim"),
    "mover": ("limUpp", "e", "lim"),
    "munderover": ("sSubSup", "e", "sub", "sup"),
    "mfrac": ("f", "num", "den"),
}
_AS_TEXT = "<m:nor/>"
_LARGE = {"∫": "subSup", "∑": "undOvr", "∏": "undOvr"}  # and where their limits go
_BRACKETS = {"(": ")", "[": "]", "{": "}", "|": "|"}


def equations(mathml: str) -> list[str]:
    """One displayed equation for each line."""
    math = fromstring(mathml)
    lines = [_row(_cells(line)) for line in math.findall("mtable/mtr")] or [_row(math)]
    start = f"<m:oMathPara {nsdecls('m', 'w')}>"
    return [f"{start}<m:oMath>{line}</m:oMath></m:oMathPara>" for line in lines]


def _cells(line: Element) -> list[Element]:
    return [part for cell in line for part in cell]


def _row(elements: Iterable[Element]) -> str:
    """A large operator takes the rest of its row as its operand."""
    first, *rest = list(elements) or [Element("mrow")]
    if len(first) == 3 and first.tag in _SCRIPTS and first[0].text in _LARGE:
        sign, lower, upper = first
        look = _set("chr", sign.text or "") + _set("limLoc", _LARGE[sign.text or ""])
        limits = _tag("sub", _converted(lower)) + _tag("sup", _converted(upper))
        return _tag("nary", _tag("naryPr", look) + limits + _tag("e", _row(rest)))
    return _converted(first) + (_row(rest) if rest else "")


def _converted(element: Element) -> str:
    tag, parts = element.tag, list(element)
    if tag == "mspace":
        return _run("\u2003" if element.get("width") == "1em" else " ", _AS_TEXT)
    if not parts:
        return _token(element)
    if tag == "mover" and element.get("accent") == "true":
        accent = _tag("accPr", _set("chr", parts[1].text or ""))
        return _tag("acc", accent + _tag("e", _converted(parts[0])))
    if tag in ("msup", "msubsup") and parts[-1].text == "′":  # raised already, and tiny if again
        primed = _converted(parts[0]) + _run("′", _AS_TEXT)
        if tag == "msup":
            return primed
        return _tag("sSub", _tag("e", primed) + _tag("sub", _converted(parts[1])))
    if tag in _SCRIPTS:
        name, *slots = _SCRIPTS[tag]
        return _tag(name, "".join(map(_tag, slots, map(_slot, parts))))
    if tag == "msqrt":
        plain = _tag("radPr", _set("degHide", "1")) + _tag("deg", "")
        return _tag("rad", plain + _tag("e", _row(parts)))
    if len(parts) > 2 and parts[-1].text and _BRACKETS.get(parts[0].text or "") == parts[-1].text:
        pair = _set("begChr", parts[0].text or "") + _set("endChr", parts[-1].text)
        return _tag("d", _tag("dPr", pair) + _tag("e", _row(parts[1:-1])))
    return _row(parts)


def _slot(element: Element) -> str:
    """An operator that stands alone, as in x⁺, is text: LibreOffice would look for operands."""
    return _run(element.text or "", _AS_TEXT) if element.tag == "mo" else _converted(element)


def _token(element: Element) -> str:
    """Typst writes italics as letters of their own, and Word slants plain ones."""
    text = element.text or ""
    plain = unicodedata.normalize("NFKC", text) if element.tag == "mi" else text
    if plain != text:
        return _run(plain, "")
    words = element.tag == "mtext" or text in "′|"  # LibreOffice reads the operator | as "or"
    return _run(text, _AS_TEXT if words else _set("sty", "p")) if text else ""


def _run(text: str, look: str) -> str:
    font = '<w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'
    content = f'<m:t xml:space="preserve">{escape(text)}</m:t>'
    return _tag("r", (_tag("rPr", look) if look else "") + font + content)


def _tag(name: str, content: str) -> str:
    return f"<m:{name}>{content}</m:{name}>"


def _set(name: str, value: str) -> str:
    return f"<m:{name} m:val={quoteattr(value)}/>"
