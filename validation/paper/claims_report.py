"""The report on the paper's claims."""

from simtrial.base.text import listed
from simtrial.base.version import VERSION
from validation.document.content import Block, Bullets, Document, Table, Text
from validation.paper.claims import Claim


def claims_summary(claims: list[Claim]) -> str:
    """How many hold, and which do not."""
    doubts = [f"claim {k} {c.verdict}" for k, c in enumerate(claims, 1) if c.verdict != "holds"]
    return f"Of {len(claims)} claims, {len(claims) - len(doubts)} hold; {listed(doubts)}."


def claims_report(claims: list[Claim], date: str) -> Document:
    """Each claim with its rule, its finding and its verdict."""
    numbered = list(enumerate(claims, start=1))
    details: list[Block] = [
        "Optima are by the paper's approximation, over whole n from 50 to 10,000, at prevalences "
        "from 0.05 to 0.95 in steps of 0.05, and δ = 0.3 unless stated. Amounts are in million USD."
    ]
    for number, claim in numbered:
        details += [
            Text(f"Claim {number}: {claim.verdict}", "heading"),
            Bullets([claim.statement, f"Rule: {claim.rule}", f"Found: {claim.found}"]),
        ]
    summary: list[Block] = [
        "Ondra et al. (2016, PLoS ONE 11(9): e0163726) give their results as figures, and describe "
        "them in words. We restated each description, gave it a numeric rule, and computed it. "
        + claims_summary(claims),
        Table(
            "The claims, in our words.",
            ["No.", "Claim", "Verdict"],
            [[str(number), claim.statement, claim.verdict] for number, claim in numbered],
            left=2,
        ),
    ]
    sections = {"Summary": summary, "Rules and findings": details}
    return Document(
        "Reproduction report",
        "The claims of Ondra et al. (2016), recomputed",
        [date, f"simtrial {VERSION}"],
        sections,
    )
