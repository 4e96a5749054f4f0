"""The old names of moved modules, which downloaded notebooks still import."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

from batesbook._released import renamed  # noqa: F401

#: Old name -> new name, both without "batesbook.". A package takes its modules along.
MOVED = {
    "blackscholes": "reference.blackscholes",
    "claims": "paper.claims",
    "course.publish": "course.returning.exporter",
    "experiments": "paper.experiments",
    "explore": "display.explore",
    "filon": "reference.filon",
    "fourier": "reference.fourier",
    "market.cells": "market.reading.cells",
    "market.quotes": "market.reading.quotes",
    "market.sheet": "market.reading.sheet",
    "montecarlo": "reference.montecarlo",
    "notebook": "display.notebook",
    "plots": "display.plots",
    "plots.experiments": "paper.figures",
    "pricing.domain": "_released.pricing",
    "pricing.ladder": "_released.pricing",
    "pricing.lagrange": "pricing.discretisation.lagrange",
    "pricing.meshes": "_released.pricing",
    "pricing.put": "_released.pricing",
    "pricing.refine": "_released.pricing",
    "progress": "display.progress",
    "quantlib": "reference.quantlib",
    "reproduce": "paper.reproduce",
}
#: The class that the settings of a course folder name. It is part of format 1, so new folders
#: get the same name, and every release that reads the format can import it.
FEEDBACK_EXPORTER = "batesbook.course.publish.Page"


def new_name(name: str) -> str | None:
    """Where the module that was called `name` is now, if it has moved."""
    for old in sorted(MOVED, key=len, reverse=True):
        if f"{name}.".startswith(f"batesbook.{old}."):
            return name.replace(f"batesbook.{old}", f"batesbook.{MOVED[old]}", 1)
    return None


class Aliases:
    """An import hook that answers an old name with the very module of the new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        new = new_name(name)
        return ModuleSpec(name, self, loader_state=new) if new else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def attribute(name: str) -> ModuleType:
    """Let ``batesbook.fourier`` work without an import of its own."""
    if name not in MOVED:
        raise AttributeError(f"module 'batesbook' has no attribute {name!r}")
    return import_module(f"batesbook.{name}")


sys.meta_path.insert(0, Aliases())
