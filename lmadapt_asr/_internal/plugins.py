"""Things chosen by name: our own, and those that other packages offer as entry points."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from lmadapt_asr.errors import LmadaptError


@dataclass(frozen=True)
class Registry:
    """Objects named ``module:attribute``, and imported only when chosen."""

    noun: str
    group: str
    """The entry point group in which other packages add theirs."""
    built_in: Mapping[str, str]

    def get(self, name: str) -> Any | None:
        """The object called `name`, or None."""
        if name in self.built_in:
            return resolve_name(self.built_in[name])
        if (entry := self._entry_points().get(name)) is None:
            return None
        try:
            return entry.load()
        except (ImportError, AttributeError) as error:
            raise LmadaptError(f"The plug-in {entry.value} cannot be loaded: {error}.") from None

    def function(self, name: str, options: Iterable[str] = ()) -> Callable[..., Any]:
        """The function called `name`, which must take these `options` by keyword."""
        if (function := self.get(name)) is None:
            names = ", ".join([*self.built_in, *self._entry_points()])
            raise LmadaptError(f"No {self.noun} is called {name!r}. Choose from {names}.")
        parameters = inspect.signature(function).parameters.values()
        if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
            return function
        optional = [each.name for each in parameters if each.default is not each.empty]
        if unknown := [option for option in options if option not in optional]:
            raise LmadaptError(
                f"The {self.noun} {name} has no parameter {unknown[0]!r}. "
                f"It takes {', '.join(optional) or 'none'}."
            )
        return function

    def _entry_points(self) -> dict[str, Any]:
        from importlib.metadata import entry_points

        return {entry.name: entry for entry in entry_points(group=self.group)}
