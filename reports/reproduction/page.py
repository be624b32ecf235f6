"""The page that shows the paper's four figures beside its values."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import PurePosixPath

import pandas as pd
from matplotlib.figure import Figure

from bounds.errors import InputError, suggestion
from montecarlo.control.task import missing_solvers
from montecarlo.running.replay import FailedTrial
from montecarlo.running.runner import Runner, watch_failures
from reports.rendering import markdown as md
from reports.rendering.data import csv_text
from reports.rendering.figures import png
from reports.rendering.output import Output
from reports.reproduction import boeing, dimension, scalar, tracking
from reports.reproduction.curves import Section

FIGURES = {
    "figure-1": scalar.build,
    "figure-2": boeing.build,
    "figure-3": dimension.build,
    "figure-4": tracking.build,
}
_NEEDS_SOLVERS = "figure-4"
_DIGITS = 5


@dataclass(frozen=True)
class Reproduction:
    """The numbers behind each CSV file, why any figure was not run, and any failed trials.

    Attributes
    ----------
    data
        A DataFrame for each file, by its name without `.csv`.
    not_run
        The reason, for each figure that was left out.
    failures
        The trials that failed.

    See Also
    --------
    reproduce : Returns one, and has an example.
    """

    data: Mapping[str, pd.DataFrame]
    not_run: Mapping[str, str]
    failures: Sequence[FailedTrial]


def reproduce(
    figures: Iterable[str] | str | None = None,
    out: str | os.PathLike[str] | None = None,
    runner: Runner | None = None,
    reduced: bool = False,
) -> Reproduction:
    """Run the paper's experiments, and write their page to the folder `out` if one is given.

    Parameters
    ----------
    figures
        Some of "figure-1" to "figure-4". By default, all of them.
    out
        The folder for the page, its pictures and its CSV files.
    runner
        Sets the seed, the workers and the store.
    reduced
        Take seconds in place of minutes, with fewer trials and smaller sizes than the paper's.

    Returns
    -------
    Reproduction
        The numbers behind the figures.

    Examples
    --------
    >>> found = reproduce("figure-1", runner=Runner(jobs=1), reduced=True)
    >>> list(found.data["figure-1"].columns)
    ['method', 'T', 'trial_0', 'q10', 'median', 'q90']
    """
    names = _chosen(figures)
    with ExitStack() as stack:
        output = None if out is None else stack.enter_context(Output(out))
        running = stack.enter_context(runner or Runner())
        return write_reproduction(output, running, figures=names, reduced=reduced)


def write_reproduction(
    output: Output | None,
    runner: Runner,
    *,
    figures: Iterable[str] | str | None = None,
    reduced: bool = False,
    folder: str = "",
    on_figure: Callable[[str, Figure], None] | None = None,
) -> Reproduction:
    """Do the same inside an open `output`, such as a report's, under its `folder`.

    `on_figure` is given each figure once it is saved, after its path without the suffix.
    """
    names = _chosen(figures)
    reason = missing_solvers() if _NEEDS_SOLVERS in names else None
    not_run = {_NEEDS_SOLVERS: reason} if reason else {}
    failed = watch_failures(runner)
    sections = {name: FIGURES[name](runner, reduced) for name in names if name not in not_run}
    data = {stem: frame for section in sections.values() for stem, frame in section.data.items()}
    found = Reproduction(data, not_run, failed())
    if output is not None:
        place = PurePosixPath(folder)
        for name, section in sections.items():
            output.write_bytes(place / f"{name}.png", png(section.figure))
            if on_figure is not None:
                on_figure(str(place / name), section.figure)
        for stem, frame in data.items():
            output.write_text(place / f"{stem}.csv", csv_text(frame, _DIGITS))
        command = _command(names, runner.seed, reduced)
        output.write_text(place / "README.md", _render(sections, found, command, reduced))
    return found


def _chosen(figures: Iterable[str] | str | None) -> list[str]:
    asked = [figures] if isinstance(figures, str) else list(figures or FIGURES)
    for name in asked:
        if name not in FIGURES:
            raise InputError(f"There is no figure '{name}'. {suggestion(str(name), FIGURES)}")
    return [name for name in FIGURES if name in asked]


def _command(names: list[str], seed: int, reduced: bool) -> str:
    named = [] if len(names) == len(FIGURES) else names
    flags = ["--seed", str(seed), *(["--reduced"] if reduced else [])]
    return " ".join(["sme-bounds", "reproduce", *named, *flags])


def _render(
    sections: Mapping[str, Section], found: Reproduction, command: str, reduced: bool
) -> str:
    return md.page(
        "# The paper's figures, reproduced",
        "The experiments of Li et al., ICML 2024, with the settings of its Appendix I. Every "
        "diameter is exact, or a certified bracket. Values “in the paper” were read off its plots, "
        "so they are approximate. “The authors' method” is that of their "
        "[published code](https://github.com/jy-cds/non-asymptotic-set-membership), written "
        "afresh and applied to the trajectories here.",
        "**This is a reduced run**, with fewer trials and smaller sizes than the paper's."
        if reduced
        else None,
        md.code_block(command, "sh"),
        _failures(found.failures, command),
        *(_section(name, section) for name, section in sections.items()),
        *(
            f"## {name.replace('-', ' ').capitalize()}: not run\n\n{reason}"
            for name, reason in found.not_run.items()
        ),
    )


def _section(name: str, section: Section) -> str:
    files = ", ".join(md.link(f"{stem}.csv", f"{stem}.csv") for stem in section.data)
    return md.page(
        f"## {section.title}",
        section.settings,
        md.image(section.title, f"{name}.png"),
        section.discussion,
        f"Data: {files}.",
    )


def _failures(failures: Sequence[FailedTrial], command: str) -> str | None:
    if not failures:
        return None
    lines = (
        {
            "experiment": failed.label,
            "trial": failed.trial,
            "error": failed.error,
            "to replay it": md.Markup(f"`{command} --replay {failed.token}`"),
        }
        for failed in failures
    )
    return md.page("These trials failed, and the means they belong to are blank:", md.table(lines))
