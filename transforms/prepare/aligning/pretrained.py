"""Load the lower layers of a Hugging Face encoder, quietly, and explain a failure."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from treecast.schemas.errors import InputError
from treecast.schemas.settings.aligning import DEFAULT_MODEL

# transformers keeps its log level and its half-built models in global state.
_LOADING = threading.Lock()


class Pretrained(NamedTuple):
    tokeniser: Any
    network: Any


def load_encoder(model: str, layer: int) -> Pretrained:
    """Load a model by name or folder, up to `layer` (counted from 1), onto a GPU if there is one."""
    if (model.startswith(".") or os.path.isabs(model)) and not os.path.isdir(model):
        raise InputError(f"Cannot use the model {model}: there is no such folder.")
    with _LOADING:
        try:
            import torch
            import transformers
        except ModuleNotFoundError as error:
            raise InputError(
                f"The neural aligner needs {error.name}. Install the extra `neural`, "
                "or run: pip install torch transformers"
            ) from error
        with _quiet(transformers.logging), explained(model):
            network = _load_network(model, layer)
            tokeniser = transformers.AutoTokenizer.from_pretrained(
                model, trust_remote_code=False, add_prefix_space=True, split_special_tokens=True
            )
    if len(tokeniser) <= len(tokeniser.all_special_ids):
        raise InputError(f"The model {model} has no vocabulary. Save its tokeniser in the same folder.")
    return Pretrained(tokeniser, network.eval().to("cuda" if torch.cuda.is_available() else "cpu"))


@contextmanager
def explained(model: str) -> Iterator[None]:
    """Report any failure as a fault of the model, since the libraries raise errors of many types."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(
            f"Cannot use the model {model}: {cause.rstrip('.')}. Name a text encoder on huggingface.co, "
            f"such as {DEFAULT_MODEL}, or a folder that holds one. The first use of a name needs the network."
        ) from error


def _load_network(model: str, layer: int) -> Any:
    import torch
    import transformers

    config = transformers.AutoConfig.from_pretrained(model, trust_remote_code=False)
    if not 1 <= layer <= config.num_hidden_layers:
        raise InputError(f"{model} has no layer {layer}. Choose one from 1 to {config.num_hidden_layers}.")
    config.num_hidden_layers = layer
    network, report = transformers.AutoModel.from_pretrained(
        model, config=config, dtype=torch.float32, trust_remote_code=False, output_loading_info=True
    )
    # Missing weights are filled at random, which would give links that only look real.
    missing = sorted(name for name in report["missing_keys"] if "pooler" not in name)
    if missing:
        raise InputError(f"The model {model} lacks weights, such as {missing[0]}. Choose another one.")
    return network.get_encoder() if config.is_encoder_decoder else network


@contextmanager
def _quiet(settings: Any) -> Iterator[None]:
    hub = logging.getLogger("huggingface_hub")
    hub_level = hub.level
    level = settings.get_verbosity()
    had_bars = settings.is_progress_bar_enabled()
    with warnings.catch_warnings(action="ignore"):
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
