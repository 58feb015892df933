"""The model folder: `model.json`, and the file of weights that it names.

The weights are written first, under a name made of their digest. So one atomic write of `model.json` replaces
a model, on object stores too.
"""

import hashlib
import io
import os
import re
import threading
import zipfile
import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from treecast.pipeline.documents import is_document, read_document, write_document
from treecast.pipeline.run_folder import is_run
from treecast.pipeline.work import locked
from treecast.schemas.errors import InputError
from treecast.transforms import storage
from treecast.transforms.dependency.parser import parse_dependencies
from treecast.transforms.model_fields import from_fields, to_fields
from treecast.transforms.models import Model
from treecast.transforms.tagger.model import tag_sentences

FORMAT_VERSION = 1

_KIND = "model"
_WEIGHTS = re.compile(r"weights-[0-9a-f]{16}\.npz")
_LOADING = threading.Lock()


class ModelFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        self.path = storage.absolute(self.name)
        self._document = storage.join(self.path, "model.json")

    def exists(self) -> bool:
        return storage.exists(self._document)

    def check_free(self, overwrite: bool) -> None:
        if storage.is_local(self.path) and os.path.isfile(self.path):
            raise InputError(f"{self.name} is a file, and a model is a folder. Choose another -o.")
        if is_document(self._document, _KIND):
            if not overwrite:
                raise InputError(f"{self.name} holds a model. Choose another -o, or give --overwrite.")
        elif set(storage.files_in(self.path)) - set(self._weight_files()) and not (overwrite and self._weight_files()):
            raise InputError(f"{self.name} holds files that are not a model's. Choose another -o.")

    def save(self, model: Model, about: Mapping[str, Any], overwrite: bool = False) -> dict[str, Any]:
        blobs, packed = dict[str, Any](), io.BytesIO()
        parts = to_fields(model, blobs)
        np.savez_compressed(packed, **blobs)
        digest = hashlib.sha256(packed.getbuffer()).hexdigest()
        with locked(self.path):
            self.check_free(overwrite)
            storage.write_bytes(self._weights(digest), packed.getvalue())
            content = {**about, "weights_sha256": digest, "parts": parts}
            document = write_document(self._document, _KIND, FORMAT_VERSION, content)
            for path in set(self._weight_files()) - {self._weights(digest)}:
                storage.remove(path)
        return document

    def digest(self) -> str:
        """Changes whenever the model does."""
        if not self.exists():
            remedy = "Train a model on this run first" if is_run(self.name) else "Give the folder that `train` wrote"
            raise InputError(f"{self.name}: there is no model here. {remedy}.")
        return hashlib.sha256(storage.read_bytes(self._document)).hexdigest()

    def load(self) -> Model:
        return load_once(self.path, self.digest())

    def read(self) -> Model:
        document = read_document(self._document, _KIND, FORMAT_VERSION)
        digest = str(document.get("weights_sha256"))
        path = self._weights(digest)
        packed = storage.read_bytes(path) if path in self._weight_files() else b""
        if hashlib.sha256(packed).hexdigest() != digest:
            raise InputError(f"{path} is missing or damaged. Restore it, or train the model again.")
        try:
            with np.lib.npyio.NpzFile(io.BytesIO(packed), allow_pickle=False) as blobs:
                return _checked(from_fields(Model, document["parts"], blobs))
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{self.name}: the parts of this model do not fit together. Train it again.") from None

    def _weights(self, digest: str) -> str:
        return storage.join(self.path, f"weights-{digest[:16]}.npz")

    def _weight_files(self) -> list[str]:
        return [path for path in storage.files_in(self.path) if _WEIGHTS.fullmatch(os.path.basename(path))]


def load_once(path: str, digest: str) -> Model:
    """The threads of a worker share one copy."""
    with _LOADING:
        return _load(path, digest)


@lru_cache(maxsize=1)
def _load(path: str, digest: str) -> Model:
    folder = ModelFolder(path)
    if folder.digest() != digest:
        raise InputError(f"{path}: the model was replaced while it was in use. Run the command again.")
    return folder.read()


def _checked(model: Model) -> Model:
    """The tagger and the dependency parser hold their sizes against each other before they call a kernel."""
    if not (model.constituents.is_sound() if model.constituents else model.dependencies):
        raise ValueError("there is no sound parser")
    tokens = pa.array([["a", "b"]])
    tags = tag_sentences(tokens, model.tagger)
    if model.dependencies:
        parse_dependencies(tokens, tags, model.dependencies)
    return model
