"""The model folder: `model.json`, and the file of weights that it names.

The weights are written first, under a name made of their digest. So one atomic write of `model.json` replaces
a model, on object stores too.
"""

import hashlib
import re
import threading
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Path
from treecast.transforms.encoder.parser.model import EncoderModel
from treecast.transforms.folders.base import Folder
from treecast.transforms.folders.run import is_run
from treecast.transforms.folders.work import locked
from treecast.transforms.io import storage
from treecast.transforms.io.model_fields import from_fields, to_fields
from treecast.transforms.io.versioned import StoredFormat, pack_arrays, unpacked_arrays
from treecast.transforms.parsers.linear import LinearModel
from treecast.transforms.parsers.model import Model
from treecast.transforms.parsers.network.model import NetworkModel
from treecast.weights import ENGLISH_ENCODER_PARSER, SOURCE_MODELS, SOURCES_ENCODER_PARSER

# By their names in model.json.
FAMILIES: dict[str, type[Model]] = {"linear": LinearModel, "network": NetworkModel, "encoder": EncoderModel}
_WEIGHTS = re.compile(r"weights-[0-9a-f]{16}\.npz")
_BUNDLED = {folder.name: folder for folder in (*SOURCE_MODELS.values(), ENGLISH_ENCODER_PARSER, SOURCES_ENCODER_PARSER)}
_FAMILY_OF_VERSION_1 = "linear"
_LOADING = threading.Lock()


class ModelFolder(Folder):
    """The folder that `train` writes, which holds one model of any of the FAMILIES."""

    format = StoredFormat("model", 4)
    document_name = "model.json"
    finished_content = "a model"
    foreign_content = "a model's"
    own_names = rf"model\.json|{_WEIGHTS.pattern}"
    document_keys = ("weights_sha256", "parts")

    def exists(self) -> bool:
        return storage.exists(self.document)

    def _may_write_among_files(self, overwrite: bool) -> bool:
        weights = set(self._weight_files())
        return weights == set(storage.files_in(self.path)) or (overwrite and bool(weights))

    def save(
        self, model: Model, about: Mapping[str, Any], overwrite: bool = False, compact: bool = False
    ) -> dict[str, Any]:
        """Store the model with the facts in `about`, and return its document. `compact` quantises the weights."""
        [family] = [name for name, kind in FAMILIES.items() if isinstance(model, kind)]
        blobs: dict[str, Any] = {}
        parts = to_fields(model, blobs, compact=compact)
        packed = pack_arrays(blobs, compresslevel=6)
        digest = hashlib.sha256(packed).hexdigest()
        with locked(self.path):
            self.check_free(overwrite)
            storage.write_bytes(self._weights(digest), packed)
            document = self.write_document({"family": family, **about, "weights_sha256": digest, "parts": parts})
            for path in set(self._weight_files()) - {self._weights(digest)}:
                storage.remove(path)
        return document

    def digest(self) -> str:
        """Return a digest that changes whenever the model does. Raise InputError if there is no model here."""
        if not self.exists():
            remedy = "Train a model on this run first" if is_run(self.name) else "Give the folder that `train` wrote"
            raise InputError(f"{self.name}: there is no model here. {remedy}.")
        return hashlib.sha256(storage.read_bytes(self.document)).hexdigest()

    def load(self) -> Model:
        """Return the model, reading it only if this process does not hold it yet."""
        return load_once(self.path, self.digest())

    def read(self) -> Model:
        document = self.format.read_document(self.document)
        family = str(document.get("family", _FAMILY_OF_VERSION_1))
        if family not in FAMILIES:
            raise InputError(f"{self.name}: this treecast has no model family {family!r}. Upgrade treecast.")
        digest = str(document.get("weights_sha256"))
        path = self._weights(digest)
        packed = storage.read_bytes(path) if path in self._weight_files() else b""
        if hashlib.sha256(packed).hexdigest() != digest:
            raise InputError(f"{path} is missing or damaged. Restore it, or train the model again.")
        damaged = f"{self.name}: the parts of this model do not fit together. Train it again."
        with unpacked_arrays(packed, damaged) as (blobs, _):
            model: Model = from_fields(FAMILIES[family], document["parts"], blobs)
            model.check()
            if model.splitter:
                model.splitter.check()
        return model

    def _weights(self, digest: str) -> str:
        return self.file(f"weights-{digest[:16]}.npz")

    def _weight_files(self) -> list[str]:
        return [path for path in storage.files_in(self.path) if _WEIGHTS.fullmatch(path.removeprefix(self.file("")))]


def named_model(name: Path) -> ModelFolder:
    """Return the folder at this path or, if it holds no model, the bundled model of this name if there is one."""
    folder = ModelFolder(name)
    return ModelFolder(_BUNDLED[folder.name]) if folder.name in _BUNDLED and not folder.exists() else folder


def portable_path(folder: ModelFolder) -> str:
    """Return the path to send to workers. A bundled model goes by name, since each worker has its own copy."""
    return next((name for name, path in _BUNDLED.items() if folder.name == str(path)), folder.path)


def load_once(path: str, digest: str) -> Model:
    """Return the model at a portable path, which must still have this digest. A worker's threads share one copy."""
    with _LOADING:
        return _load(ModelFolder(_BUNDLED.get(path, path)).path, digest)


@lru_cache(maxsize=len(_BUNDLED))
def _load(path: str, digest: str) -> Model:
    folder = ModelFolder(path)
    if folder.digest() != digest:
        raise InputError(f"{path}: the model was replaced while it was in use. Run the command again.")
    return folder.read()
