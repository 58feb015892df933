"""The decorator that turns a function of typed settings into a public command."""

from collections.abc import Callable
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from treecast.schemas.settings.options import Settings, path_text, refuse_options
from treecast.schemas.settings.running import Storing
from treecast.transforms.io.messages import noting_warnings
from treecast.transforms.io.quiet import guarding_root_logger

Arguments = ParamSpec("Arguments")
Given = TypeVar("Given", bound=Settings)
Outcome = TypeVar("Outcome")


def command(
    settings: Callable[Arguments, Given],
) -> Callable[[Callable[[Given], Outcome]], Callable[Arguments, Outcome]]:
    """Make a function of one settings object take that object's fields as arguments. None counts as not given."""
    parameters = signature(settings).parameters

    def decorate(run: Callable[[Given], Outcome]) -> Callable[Arguments, Outcome]:
        def call(*positional: Any, **named: Any) -> Outcome:
            given = {name: value for name, value in named.items() if value is not None}
            refuse_options({name: value for name, value in given.items() if name not in parameters}, run.__name__)
            with noting_warnings(), guarding_root_logger():
                chosen = settings(*positional, **given)
                _open_storage(chosen)
                return run(chosen)

        for name in ("__module__", "__name__", "__qualname__", "__doc__"):
            setattr(call, name, getattr(run, name))
        call.__signature__ = signature(settings).replace(return_annotation=signature(run).return_annotation)  # type: ignore[attr-defined]
        return call

    return decorate


def _open_storage(settings: Settings) -> None:
    """Apply the storage flags, and check that a remote output is writable. A job does both through its runner."""
    if isinstance(settings, Storing) and not settings.runs_a_job():
        from treecast.transforms.io import storage, stores  # Imported late, so that --help does not load Arrow.

        stores.use_flags(settings.beam_options)
        output = path_text(getattr(settings, "output", None))
        if output is not None and not storage.is_local(output):
            storage.check_writable(output)
