"""The command `lexicon`: list the words whose tags a speaker should check."""

from treecast.pipeline.cli.command import command
from treecast.pipeline.cli.results import results_to
from treecast.schemas.formats.labels import UPOS
from treecast.schemas.settings.commands import LexiconSettings
from treecast.schemas.settings.options import path_text
from treecast.transforms.batches import arrays
from treecast.transforms.folders.protection import check_output_file
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io import storage
from treecast.transforms.io.messages import say, warn
from treecast.transforms.tagging.doubts import doubtful_words
from treecast.transforms.tagging.lexicon import extend_lexicon, lexicon_text

_MOST_WORDS = 1_000_000  # Enough to rank the frequent forms.
_COLUMNS = ["tokens", "tags", "links", "source_tree"]


@command(LexiconSettings)
def lexicon(settings: LexiconSettings) -> int:
    """Write words, each with its tag and an example, to a file or to standard output, and return their number.

    A file that exists keeps its lines, and only the words that it lacks are added.
    """
    check_output_file(settings.output, settings)
    folder = RunFolder(settings.run)
    rows = folder.spread_rows(folder.manifest()["counts"]["trees"], _COLUMNS, _MOST_WORDS)
    if not arrays.is_among(arrays.items(rows["tags"]), UPOS).any():
        warn(f"{folder.name} has no universal tags. Replace each tag by one, since --lexicon takes no others.")
    entries = doubtful_words(rows, settings.words)
    name = path_text(settings.output)
    if name is not None and storage.is_file(name):
        added = extend_lexicon(name, entries)
        say(f"Added {added:,} new words to the end of {name}, and kept its lines. Correct their second column.")
        return len(entries)
    with results_to(name) as emit:
        emit(lexicon_text(entries))
    if name is not None:
        say(f"Wrote {len(entries):,} words to {name}. Correct the second column, and give the file as --lexicon.")
    return len(entries)
