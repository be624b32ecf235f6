"""The arguments and options that commands share."""

import inspect
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from montecarlo.running.messages import warn

if TYPE_CHECKING:
    from montecarlo.running.runner import Runner

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in name or a TOML file.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
SamplerName = Annotated[
    str, typer.Option(metavar="NAME", help="direct, skip, shell, general, or auto: the cheapest.")
]
Confidence = Annotated[float, typer.Option(metavar="C", help="Of each interval.")]
Precision = Annotated[float, typer.Option(metavar="R", help="The relative half-width to aim for.")]

_ESTIMATOR = "sme, least-squares, centroid, … as `list` shows them, or FILE.py:CLASS."
_MEASURE = "diameter, volume, error, … as `list` shows them, or FILE.py:CLASS."
EstimatorName = Annotated[list[str] | None, typer.Option(metavar="NAME", help=_ESTIMATOR)]
MeasureName = Annotated[list[str] | None, typer.Option(metavar="NAME", help=_MEASURE)]
EstimatorNames = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help=f"{_ESTIMATOR} May repeat.")
]
MeasureNames = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help=f"{_MEASURE} May repeat.")
]


class Command(TyperCommand):
    """A command that says so when it uses only the last value of a repeated option."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(given).items():
            if count > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                warn(f"{option.opts[0]} takes one value here, so only the last is used.")
        return super().parse_args(ctx, args)


def observable_flags(estimator: list[str] | None, measure: list[str] | None) -> list[str]:
    """Return the two options as they were given, for a command that replays a trial."""
    named = {"estimator": estimator or (), "measure": measure or ()}
    return [f"--{flag}={name}" for flag, names in named.items() for name in names]


def _flag(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Simulation", **more)


@dataclass(frozen=True)
class RunnerFlags:
    """The flags of every command that simulates. Each is the `Runner`'s argument of its name."""

    seed: Annotated[int, _flag("Fixes every trial.", min=0)] = 0
    jobs: Annotated[int | None, _flag("Worker processes; all cores by default.")] = None
    store: Annotated[
        Path | None, _flag("Keep trials here, and resume from them.", metavar="DIR")
    ] = None
    stored_only: Annotated[
        bool, _flag("Use only trials that are in the store.", "--stored-only")
    ] = False
    scheduler: Annotated[str | None, _flag("Run on this Dask scheduler.", metavar="ADDRESS")] = None
    replay: Annotated[str | None, _flag("Rerun one trial alone, and stop.", metavar="TOKEN")] = None

    def runner(self, progress: bool = True) -> "Runner":
        from montecarlo.running.runner import Runner

        return Runner(**vars(self), progress=progress)


def simulates(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the runner's flags in place of the command's first parameter, which gets them."""
    _, *own = inspect.signature(command).parameters.values()
    shared = inspect.signature(RunnerFlags).parameters

    @wraps(command)
    def with_flags(**given: Any) -> None:
        command(RunnerFlags(**{name: given.pop(name) for name in shared}), **given)

    every = [*own, *shared.values()]
    with_flags.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in every}
    return with_flags
