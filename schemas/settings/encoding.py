"""The options of the multilingual encoder."""

import os
from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.settings.options import Heading, Option, Settings

AUTO = "auto"
NONE = "none"
_VARIABLE = "TREECAST_ENCODER"


@dataclass(frozen=True, kw_only=True)
class DeviceOption(Settings):
    heading = Heading.ENCODER

    device: Annotated[str, Option("cpu, cuda, cuda:1 or mps; auto takes a CUDA GPU if there is one", "NAME")] = AUTO


@dataclass(frozen=True, kw_only=True)
class EncoderOptions(DeviceOption):
    encoder: Annotated[
        str | None,
        Option(
            "the pretrained model that improves links, tags and trees; auto trusts it as far as it knows the language",
            "auto|none|NAME",
            unless_given=f"${_VARIABLE}, or auto",
        ),
    ] = None
    encoder_sample: Annotated[int, Option("about how many pairs the encoder reads", least=1)] = 3_000


def wanted_encoder(stated: str | None) -> str:
    return stated or os.environ.get(_VARIABLE) or AUTO
