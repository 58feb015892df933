"""Load the lower layers of a Hugging Face encoder, quietly, and explain a failure."""

import logging
import os
import re
import socket
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from importlib.util import find_spec
from typing import Any, NamedTuple

from treecast.schemas.errors import DownloadError, InputError, TreecastError
from treecast.schemas.settings.aligning import DEFAULT_MODEL, EXTRA_MODULES

# transformers keeps its log level and its half-built models in global state.
_LOADING = threading.Lock()
_DOWNLOAD_PAUSES = (2.0, 8.0)  # In seconds, before each further try.
# A library may charge a warning to the module that called it, which is this one.
_NOISY_MODULES = rf"(transformers|huggingface_hub|tokenizers|safetensors|torch|{re.escape(__name__)})(\.|$)"
_device = "auto"


class Pretrained(NamedTuple):
    tokeniser: Any
    network: Any


def choose_device(name: str) -> None:
    """Set the device for the encoders that this process loads from now on."""
    global _device
    _device = name


def chosen_device() -> str:
    return _device


def missing_libraries() -> list[str]:
    """Return which of PyTorch and transformers are not installed, by their package names."""
    return [name for name in EXTRA_MODULES["neural"] if not find_spec(name)]


def require_libraries() -> None:
    """Raise InputError, saying what to install, if PyTorch or transformers is missing."""
    if missing := missing_libraries():
        raise InputError(
            f"A neural model needs {missing[0]}. Install the extra `neural`, or run: pip install torch transformers"
        )


def load_encoder(model: str, layer: int, revision: str = "") -> Pretrained:
    """Load a model by name or folder, up to `layer` (counted from 1), onto the chosen device."""
    if (model.startswith(".") or os.path.isabs(model)) and not os.path.isdir(model):
        raise InputError(f"Cannot use the model {model}: there is no such folder.")
    with _LOADING:
        require_libraries()
        import torch
        import transformers

        device = _usable_device(torch)
        with _quiet(transformers.logging), explained(model):
            tokeniser, network = _retried(model, lambda: _load(model, layer, revision or None))
    if len(tokeniser) <= len(tokeniser.all_special_ids):
        raise InputError(f"The model {model} has no vocabulary. Save its tokeniser in the same folder.")
    with device_memory_explained():
        return Pretrained(tokeniser, network.eval().to(device))


def layers_of(model: str) -> int:
    """Return the number of layers of a model, which is given by name or folder."""
    import transformers

    with _LOADING, _quiet(transformers.logging), explained(model):
        config = _retried(model, lambda: transformers.AutoConfig.from_pretrained(model, trust_remote_code=False))
        return int(config.num_hidden_layers)


def _usable_device(torch: Any) -> Any:
    if _device == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.zeros(1, device=_device).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(f"Cannot use the device {_device}: {_first_line(error)}. Give --device cpu.") from error


@contextmanager
def device_memory_explained() -> Iterator[None]:
    import torch

    try:
        yield
    except torch.OutOfMemoryError as error:
        raise TreecastError(
            "The GPU's memory is full. Free it, give fewer --workers or --device cpu, and run the command again."
        ) from error


def _retried(model: str, load: Callable[[], Any]) -> Any:
    for pause in (*_DOWNLOAD_PAUSES, None):
        try:
            return load()
        except Exception as error:
            if not _is_transient(error):
                raise
            cause = error
        if pause is not None:
            time.sleep(pause)
    raise DownloadError(
        f"Cannot download {model}: {_first_line(cause)}. Check the network, and run the command again."
    ) from cause


def _is_transient(error: BaseException | None) -> bool:
    """Return whether the network or the server failed, so that a retry may help. Libraries wrap such errors."""
    if error is None:
        return False
    if (status := getattr(getattr(error, "response", None), "status_code", None)) is not None:
        return bool(status == HTTPStatus.TOO_MANY_REQUESTS or status >= HTTPStatus.INTERNAL_SERVER_ERROR)
    if cause := error.__cause__ or error.__context__:
        return _is_transient(cause)
    is_transport = any(kind.__name__ in ("TransportError", "LocalEntryNotFoundError") for kind in type(error).__mro__)
    return is_transport or isinstance(error, ConnectionError | TimeoutError | socket.gaierror)


def _first_line(error: BaseException) -> str:
    return (str(error).strip().partition("\n")[0] or type(error).__name__).rstrip(".")


@contextmanager
def explained(model: str) -> Iterator[None]:
    """Report any failure as a fault of the model, since the libraries raise errors of many types."""
    try:
        yield
    except (TreecastError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"Cannot use the model {model}: {_first_line(error)}. Name a text encoder on huggingface.co, "
            f"such as {DEFAULT_MODEL}, or a folder that holds one. The first use of a name needs the network."
        ) from error


def _load(model: str, layer: int, revision: str | None) -> Pretrained:
    import torch
    import transformers

    config = transformers.AutoConfig.from_pretrained(model, revision=revision, trust_remote_code=False)
    if not 1 <= layer <= config.num_hidden_layers:
        raise InputError(f"{model} has no layer {layer}. Choose one from 1 to {config.num_hidden_layers}.")
    config.num_hidden_layers = layer
    network, report = transformers.AutoModel.from_pretrained(
        model, revision=revision, config=config, dtype=torch.float32, trust_remote_code=False, output_loading_info=True
    )
    # Missing weights are filled at random, which would give links that only look real.
    missing = sorted(name for name in report["missing_keys"] if "pooler" not in name)
    if missing:
        raise InputError(f"The model {model} lacks weights, such as {missing[0]}. Choose another one.")
    tokeniser = transformers.AutoTokenizer.from_pretrained(
        model, revision=revision, trust_remote_code=False, add_prefix_space=True, split_special_tokens=True
    )
    return Pretrained(tokeniser, network.get_encoder() if config.is_encoder_decoder else network)


@contextmanager
def _quiet(settings: Any) -> Iterator[None]:
    hub = logging.getLogger("huggingface_hub")
    hub_level = hub.level
    level = settings.get_verbosity()
    had_bars = settings.is_progress_bar_enabled()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=_NOISY_MODULES)
        hub.setLevel(logging.CRITICAL)
        settings.set_verbosity(logging.CRITICAL)
        settings.disable_progress_bar()
        try:
            yield
        finally:
            hub.setLevel(hub_level)
            settings.set_verbosity(level)
            if had_bars:
                settings.enable_progress_bar()
