"""The trained weights that come with treecast. Each folder has a README with its credit and licence."""

from pathlib import Path

CORRECTOR = Path(__file__).with_name("corrector") / "network.npz"
PARSER_START = Path(__file__).with_name("parser-start") / "network.npz"
ENGLISH_MODEL = Path(__file__).with_name("english")
ENGLISH_ENCODER_PARSER = Path(__file__).with_name("english-encoder")
