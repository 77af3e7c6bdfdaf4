"""One trial's readout in tables and sentences, on the scale that its outcome is read in."""

from simtrial.data.text_blocks import NONE, Block, Rows, amount
from simtrial.inference.readout import POPULATIONS, Effect, Readout, symbol
from simtrial.model.designs import TwoStrata

_LEAST_P = 1e-300


def readout_blocks(readout: Readout) -> list[Block]:
    """Cells, effects, how they were tested, and last the decision with its reason."""
    unit = min((effect.se for effect in readout.effects.values() if effect.se), default=None)
    blocks: list[Block] = [_cells(readout, unit), _effects(readout, unit)]
    if readout.stages:
        blocks.append(_stages(readout, unit))
    method = [*_interaction(readout, unit), *_tests(readout), *_levels(readout)]
    return [*blocks, "\n".join(method), f"{readout.decision}. {readout.reason}"]


def _cells(readout: Readout, unit: float | None) -> Rows:
    cells = readout.cells
    means = [None if cell.mean is None else readout.sign * cell.mean + 0.0 for cell in cells]
    columns = {
        "Population": [POPULATIONS[cell.population] for cell in cells],
        "Arm": [cell.arm for cell in cells],
        "Patients": [f"{cell.patients:,}" for cell in cells],
    }
    if readout.events:
        columns["Events"] = [f"{events:,}" for events in readout.events]
        if readout.curves:
            columns[f"Median {readout.time_unit or 'time'}"] = [
                "not reached" if curve.median is None else f"{curve.median:.4g}"
                for curve in readout.curves
            ]
    elif readout.outcome.name == "binary":
        columns["Successes" if readout.sign > 0 else "Events"] = [
            f"{round((rate or 0) * cell.patients):,}"
            for rate, cell in zip(means, cells, strict=True)
        ]
        columns["Rate"] = [amount(rate, unit) for rate in means]
    else:
        columns["Mean"] = [amount(mean, unit) for mean in means]
    return Rows(tuple(columns), list(zip(*columns.values(), strict=True)), left=2)


def _effects(readout: Readout, unit: float | None) -> Rows:
    interval = f"Two-sided {100 - 200 * readout.design.alpha:.10g}% interval"
    body = []
    for name, effect in readout.effects.items():
        value, lower, upper = (
            NONE if x is None else f"{x:#.3g}" if readout.events else amount(x, unit)
            for x in readout.shown(name)
        )
        se = [] if readout.events else [amount(effect.se, unit)]
        numbers = [value, *se, NONE if lower == NONE else f"{lower} to {upper}"]
        tested = readout.tests(name)
        body.append([POPULATIONS[name], *numbers, _p(effect.p_value) if tested else NONE])
    estimates = ("Hazard ratio",) if readout.events else ("Benefit", "SE")
    return Rows(("Population", *estimates, interval, "One-sided p"), body)


def _stages(readout: Readout, unit: float | None) -> Rows:
    def p_values(effects: dict[str, Effect], *, is_first: bool) -> list[str]:
        return [
            _p(effect.p_value) if is_first or readout.tests(name) else NONE
            for name, effect in effects.items()
        ]

    body = [
        [
            str(number),
            f"{stage.patients:,}",
            *(_stated(readout, stage.effects[name].estimate, unit) for name in ("s", "sc")),
            *p_values(stage.effects, is_first=number == 1),
            _p(stage.p_intersection),
        ]
        for number, stage in enumerate(readout.stages, start=1)
    ]
    if len(body) > 1 and readout.p_intersection is not None:
        both = [*p_values(readout.effects, is_first=False), _p(readout.p_intersection)]
        body.append(["combined", "", "", "", *both])
    what = readout.outcome.scale.short
    return Rows(("Stage", "Patients", f"{what} S", f"{what} S′", "p_S", "p_S′", "p_F", "p_I"), body)


def _interaction(readout: Readout, unit: float | None) -> list[str]:
    if (found := readout.interaction) is None:
        return []
    size = f"benefit in S minus S′ {amount(found.estimate, unit)} (SE {amount(found.se, unit)})"
    if readout.events:
        size = f"hazard ratio in S over that in S′ {_stated(readout, found.estimate, unit)}"
    return [f"Interaction: {size}, two-sided p = {_p(found.p_value)}."]


def _tests(readout: Readout) -> list[str]:
    design = readout.design
    lines = [f"Test: {design.name} design, {_kind_of_test(readout)}."]
    if readout.cox is not None or readout.by_cox:
        lines.append(
            "Hazard ratios: treated over control, by Cox's model with Efron's ties"
            f"{', stratified in F' if isinstance(design, TwoStrata) else ''}."
        )
    elif readout.events:
        lines.append("Hazard ratios: treated over control, one-step estimates from those tests.")
    for name in readout.no_maximum:
        ratio = _stated(readout, readout.effects[name].estimate, None)
        lines.append(
            f"In {symbol(name)} one arm has no event while both are at risk, so Cox's likelihood "
            f"has no maximum. With half an event there, the hazard ratio would be {ratio}."
        )
    if readout.interim is not None:
        lines.append(
            "Stages: one-sided p-values, combined by the inverse normal method with a planned "
            f"share of {readout.interim:g} in stage 1. p_I tests the intersection of both "
            "hypotheses. The estimates pool the stages, and are biased by the interim's selection."
        )
        if readout.cox is not None and not readout.by_cox:
            lines[-1] += " Each stage's HR is its one-step estimate."
    return lines


def _kind_of_test(readout: Readout) -> str:
    design = readout.design
    if "test" in readout.outcome.keys:
        small = design.test == "small_sample"
        tests = readout.outcome.small_sample_tests if small else readout.outcome.tests
        return tests if readout.events else f"{tests}, with Miettinen-Nurminen intervals"
    if design.variance == "welch":
        return "Welch's t-tests, with a variance for each cell"
    if not design.estimates_variance:
        return "z-tests with a given variance"
    if readout.df is None:
        return "t-tests, with a pooled SD for each stage"
    sd = "no pooled SD" if readout.sd is None else f"pooled SD {readout.sd:.4g}"
    return f"t-tests, {sd}, {readout.df:,} degrees of freedom"


def _levels(readout: Readout) -> list[str]:
    design = readout.design
    if not isinstance(design, TwoStrata):
        return [f"Level: α = {design.alpha:g}."]
    test = design.intersection.title().replace("_", "-")
    if design.intersection == "spiessens_debois":
        test += f", {design.levels}"
    lines = [
        f"Levels: α = {design.alpha:g}, α_S = {design.alpha_s:g}, "
        f"α_F = {readout.alpha_f or 0:.4g} ({test}).",
        f"Thresholds: τ_S = {design.tau_s:g}, τ_S′ = {design.tau_sc:g}.",
    ]
    if readout.weight is not None:
        lines.append(f"Weight of S in F: {readout.weight:.4g} ({design.weights}).")
    return lines


def _stated(readout: Readout, benefit: float | None, unit: float | None) -> str:
    if readout.events and benefit is not None:
        return f"{readout.outcome.scale.stated(benefit):#.3g}"
    return amount(benefit, unit)


def _p(value: float) -> str:
    return f"{value:.3g}" if value > _LEAST_P else f"<{_LEAST_P:g}"
