"""The trained weights that come with treecast. Each folder has a README with its credit and licence."""

from pathlib import Path

CORRECTOR = Path(__file__).with_name("corrector") / "network.npz"
PARSER_START = Path(__file__).with_name("parser-start") / "network.npz"
SOURCE_MODELS = {
    name: Path(__file__).with_name(name) for name in ("english", "spanish", "french", "portuguese", "russian")
}
ENGLISH_ENCODER_PARSER = Path(__file__).with_name("english-encoder")
SOURCES_ENCODER_PARSER = Path(__file__).with_name("sources-encoder")  # It serves the sources other than English.
GLOSSED_CORRECTOR = CORRECTOR.with_name("glossed.npz")
GLOSS_WORDS = Path(__file__).with_name("gloss-words")
