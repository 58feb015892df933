"""The step that carries the fields of --keep into the treebank."""

from collections.abc import Callable
from functools import partial

import pyarrow as pa

from treecast.schemas.formats.inputs import KeptField
from treecast.schemas.tables.treebank import OWN_COLUMNS
from treecast.transforms.reading.tables.kept import kept_column
from treecast.transforms.steps.base import Flow, Request, Step


class KeepingFields(Step):
    """The reader has made the columns, under names that no step uses."""

    cost = 0.0

    def __init__(self, fields: tuple[KeptField, ...]) -> None:
        self.treebank_columns = pa.schema(map(kept_column, fields))
        names = [f"input_{field.name}" if field.name in OWN_COLUMNS else field.name for field in fields]
        self._names = dict(zip(self.treebank_columns.names, names, strict=True))

    def apply(self, flow: Flow) -> Flow:
        return flow

    def last_word(self) -> Callable[[pa.Table], pa.Table]:
        return partial(_renamed, self._names)


def choose_keeping_fields(request: Request) -> KeepingFields | None:
    return KeepingFields(request.form.kept) if request.form.kept else None


def _renamed(names: dict[str, str], rows: pa.Table) -> pa.Table:
    return rows.rename_columns([names.get(name, name) for name in rows.column_names])
