"""What the workers need in order to load a parser or an aligner themselves."""

import os

from treecast.pipeline.runtime.runners import Execution
from treecast.schemas.settings.aligning import AlignerOptions
from treecast.transforms.encoder.parser.model import EncoderModel
from treecast.transforms.folders.model import ModelFolder, portable_path


def require_parser(execution: Execution, folder: ModelFolder) -> None:
    if execution.is_local:
        return
    if portable_path(folder) == folder.path:  # A bundled model is part of each installation.
        execution.environment.require_folder(folder.path)
    if isinstance(model := folder.load(), EncoderModel):
        execution.environment.require_extra("neural", f"The model {folder.name}", "give a linear model")
        _require_encoder(execution, model.head.encoder.name)


def require_aligner(execution: Execution, options: AlignerOptions) -> None:
    if execution.is_local:
        return
    if (name := options.chosen()) != "hmm":
        execution.environment.require_extra(name, f"--aligner {name}", "give --aligner hmm")
    if options.aligner_model:
        _require_encoder(execution, options.aligner_model)


def _require_encoder(execution: Execution, name: str) -> None:
    """An encoder is a folder or else a name on huggingface.co, which each worker fetches."""
    if os.path.isdir(name):
        execution.environment.require_folder(name, "Put it in their image, or name an encoder on huggingface.co.")
