"""`sme-bounds list`."""

import hashlib
import json
import sys
from contextlib import suppress
from pathlib import Path

import bounds
import montecarlo
import reports
from bounds.cache import cache_folder
from reports.cli import options, printing

Sections = dict[str, dict[str, str]]


def list_everything(as_json: options.Json = False) -> None:
    """List the laws, scenarios, families, estimators, measures, claims and theorems."""
    # A program that has loaded the catalogue may have added to it.
    sections = _found() if "bounds.catalogue" in sys.modules else _remembered()
    if as_json:
        printing.print_json({title: list(entries) for title, entries in sections.items()})
        return
    sections["laws"] |= {
        "scipy:NAME": "any bounded SciPy distribution",
        "FILE.py:CLASS": "a law of your own; start with `sme-bounds law new`",
    }
    for title, entries in sections.items():
        print(title.capitalize())
        for name, about in entries.items():
            print(f"  {name:<26} {about}".rstrip())
        print()


def _found() -> Sections:
    """Import every paper and claim, and return what there is."""
    from bounds.catalogue import theorems
    from bounds.laws.registry import law_names
    from bounds.scenarios.families import FAMILIES, describe_family
    from bounds.scenarios.loading import describe_built_in, scenario_names
    from montecarlo.estimators.estimator import Estimator
    from montecarlo.measures.measure import Measure
    from reports.catalogue import catalogue

    return {
        "laws": dict.fromkeys(law_names(), ""),
        "scenarios": {name: describe_built_in(name) for name in scenario_names()},
        "families": {name: describe_family(name) for name in FAMILIES},
        "estimators": Estimator._built_in(),
        "measures": Measure._built_in(),
        "claims": {name: claim.title for name, claim in catalogue().items()},
        "theorems": {name: f"bounds the tail of {t.quantity}" for name, t in theorems().items()},
    }


def _remembered() -> Sections:
    """Return what was found last time, unless something that it rests on has changed since."""
    if (folder := cache_folder(Path(__file__).parent)) is None:
        return _found()
    record, digest = folder / "list.json", _digest_of_sources()
    with suppress(OSError, ValueError, LookupError, TypeError):
        return json.loads(record.read_bytes())[digest]
    sections = _found()
    with suppress(OSError):
        record.write_text(json.dumps({digest: sections}), encoding="ascii")
    return sections


def _digest_of_sources() -> str:
    from bounds.laws.registry import law_names

    # Installed packages add laws, and Python's -OO takes the descriptions away.
    digest = hashlib.sha256(json.dumps([law_names(), sys.flags.optimize]).encode())
    for package in (bounds, montecarlo, reports):
        root = Path(package.__path__[0])
        for path in sorted([*root.rglob("*.py"), *root.rglob("*.toml")]):
            with suppress(OSError):  # such as an editor's link to nowhere
                digest.update(bytes(path) + path.read_bytes())
    return digest.hexdigest()
