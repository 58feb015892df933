"""Settings as typed dataclasses. A field that is annotated with an Option is also a flag of the command line."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from typing import Any, ClassVar, Self, TypeVar, get_type_hints

from treecast.schemas.errors import InputError

Path = str | os.PathLike[str]
Preset = TypeVar("Preset")


class Heading(StrEnum):
    """The sections of a command's help, in their order."""

    MAIN = "main options"
    TREEBANK = "the rows and columns of the treebank"
    SPEAKER = "corrections by a speaker of the target language"
    PREPARING = "tokenising, parsing and aligning the input"
    ENCODER = "the multilingual encoder (needs the extra `neural`)"
    DEFAULT_METHOD = "adjusting the default method"
    RULE_LIMITS = "size limits"
    RUNNING = "running"
    FORMATS = "reading the input (formats are detected unless given)"
    METHODS = "other methods, and the methods as published"
    DIRECT = "--method direct (dependencies copied over the links, then corrected by rules)"
    SOFT = "--method soft (dependencies from a parser trained on projected forests)"
    EM = "--method blocks (a grammar induced from the links alone), and stepwise"
    STEPWISE = "--method stepwise (dependencies, then constituents over them, then EM)"


@dataclass(frozen=True)
class Option:
    """The help text and the allowed values of a flag. Its name, type and default are those of its field."""

    help: str
    metavar: str | None = None
    choices: Sequence[object] | None = None
    least: float | None = None
    most: float = math.inf
    unless_given: str = ""  # What a default of None stands for.
    short: str | None = None
    alone: str | None = None  # The value of the flag if it is given without one.
    heading: Heading | None = None  # By default, the flag stands under the heading of its group.

    def check(self, name: str, value: Any) -> None:
        if self.choices is not None:
            check_choice(name, value, self.choices)
        if value is not None and self.least is not None and not self.least <= value <= self.most:
            allowed = f"at least {self.least}" if self.most == math.inf else f"from {self.least} to {self.most}"
            raise InputError(f"{flag_name(name)} is {value}, but must be {allowed}.")


@dataclass(frozen=True)
class Settings:
    """A group of options. A command's settings inherit from all the groups that it takes."""

    heading: ClassVar[Heading] = Heading.MAIN

    def __post_init__(self) -> None:
        for name, option in options_of(type(self)).items():
            option.check(name, getattr(self, name))

    @classmethod
    def among(cls, settings: "Settings") -> Self:
        """Return this group of options with the values that `settings` has, and defaults for those that it lacks."""
        return cls(**{field.name: getattr(settings, field.name, field.default) for field in fields(cls)})

    def stated(self) -> dict[str, Any]:
        """Return the values that are not None, by the names of their fields."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def on_top_of(self, preset: Preset) -> Preset:
        """Return a copy of the dataclass `preset` in which the values stated here replace its own."""
        changes = {name: value for name, value in self.stated().items() if hasattr(preset, name)}
        return replace(preset, **changes)  # type: ignore[type-var]


def options_of(kind: type[Settings]) -> dict[str, Option]:
    """Return the Option of each field that has one, by the field's name."""
    hints = get_type_hints(kind, include_extras=True)
    return {name: hint.__metadata__[0] for name, hint in hints.items() if hasattr(hint, "__metadata__")}


def flag_name(argument: str) -> str:
    return "--" + argument.rstrip("_").replace("_", "-")


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if value is not None and value not in choices:
        listed = ", ".join(map(str, choices))
        raise InputError(f"{flag_name(name)} is {value!r}, but must be one of: {listed}.")


def refuse_options(given: dict[str, Any], whose: str) -> None:
    """Raise InputError if any given value is not None. `whose` names the command or method that lacks the flag."""
    for name, value in given.items():
        if value is not None:
            raise InputError(f"{flag_name(name)} is not an option of {whose}. See --help.")


def path_text(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)


def path_texts(paths: Path | Sequence[Path] | None) -> list[str]:
    return [os.fspath(paths)] if isinstance(paths, str | os.PathLike) else [os.fspath(path) for path in paths or ()]
