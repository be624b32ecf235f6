"""`sme-bounds bound`."""

from typing import TYPE_CHECKING, Annotated

import typer

from montecarlo.running.messages import warn
from reports.cli import options, printing
from reports.rendering.markdown import number, number_from_log

if TYPE_CHECKING:
    from bounds.theorems.theorem import Bound


def bound(
    scenario: options.ScenarioArgument,
    T: Annotated[str, typer.Option("-T", metavar="N", help="The horizon, as 1000 or 1e9.")],
    risk: Annotated[
        float | None, typer.Option(help="The total failure probability; 0.05 by default.")
    ] = None,
    delta: Annotated[float | None, typer.Option(help="The threshold, in place of a risk.")] = None,
    theorem: Annotated[str, typer.Option(help="An id that `list` shows.")] = "thm-3.1",
    m: Annotated[
        str | None,
        typer.Option(
            "--m",
            help="The block length: a number, 'default' (Appendix E) or 'best'. "
            "Left out, it is 'default' for a risk and 'best' for a delta.",
        ),
    ] = None,
    exponent: Annotated[
        str, typer.Option(help="Of T2: proven is floor((T-1)/m), printed ceil(T/m), appendix T/m.")
    ] = "proven",
    w_hat: Annotated[float | None, typer.Option(help="The loose bound of thm-3.4.")] = None,
    as_json: options.Json = False,
) -> None:
    """Evaluate a bound, with every term."""
    from bounds import catalogue
    from bounds.assumptions import doubts
    from bounds.scenarios.loading import load_scenario

    loaded = load_scenario(scenario)
    result = catalogue.bound(
        loaded, T, theorem=theorem, risk=risk, delta=delta, m=m, exponent=exponent, w_hat=w_hat
    )
    for doubt in doubts(loaded):
        warn(doubt)
    stated = catalogue.theorems()[theorem]
    estimated = stated.law_status(loaded) == "estimated"
    if as_json:
        printing.print_json(
            result.to_dict() | {"sets": loaded.sets_in_words, "estimated": estimated}
        )
    else:
        print(_described(result, stated.quantity))
        print(f"\n{loaded.sets_in_words}")
        if estimated:
            print("The law's mass near the boundary is estimated, and so this bound is too.")


def _described(result: "Bound", quantity: str) -> str:
    relation, constants = "≥" if result.is_lower else "≤", result.constants
    rows = {
        "sigma_z": f"{number(constants.sigma_z, 6):<12} {constants.small_ball_origin}",
        "p_z": f"{number(constants.p_z, 6):<12} {constants.small_ball_origin}",
        "b_z": f"{number(constants.b_z, 6):<12} {constants.b_z_origin}",
    }
    if result.m is not None:
        rows["m"] = f"{result.m:,}"
    for part in sorted(result.parts, key=lambda part: (part.is_logarithm, part.name)):
        rows[part.name] = (number_from_log if part.is_logarithm else number)(part.value, 6)
    return "\n".join(
        [
            f"{result.theorem} on {result.scenario} at T = {number(result.T)}:",
            f"P({quantity} > {number(result.delta, 6)}) {relation} "
            f"{number_from_log(result.log_probability, 6)}"
            + (", which is vacuous" if result.vacuous else ""),
            "",
            *(f"  {name:<10} {text}" for name, text in rows.items()),
        ]
    )
