"""The step that divides the target into words as the user's treebank does, and marks its sentences."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.formats.tokenisers import GENERIC, Tokeniser
from treecast.schemas.tables.pairs import FROM_TREEBANK, MULTIWORD, TREEBANK_CONLLU, TRUST
from treecast.schemas.tables.treebank import NOISE, Noise
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import Sifted, with_column, without_faults
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.io.messages import warn
from treecast.transforms.passes.moves import Result, Titled
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.projection.common.kept_trees import TreeFinder, given_rows, with_given_trees, with_given_words
from treecast.transforms.projection.common.treebank import TargetTreebank
from treecast.transforms.reading.sentences import length_faults
from treecast.transforms.splitting.examples import Split, has_splits, lowered, splits_in
from treecast.transforms.splitting.multiword import with_split_target
from treecast.transforms.splitting.splitter import Signs, Splitter, load_splitter, save_splitter
from treecast.transforms.splitting.training import signs_of, train_splitter
from treecast.transforms.steps.base import Fetch, Flow, Request, Step

_FILE = "splitter.npz"
_SAMPLE_PAIRS = 30_000


class _Survey(NamedTuple):
    sample: Sample
    signs: Longs  # As `Signs.counts_in` gives them.
    raw_pairs: int


class GivenWords(Step):
    """Learns to split tokens from --treebank, or has a splitter from --grammar. Either may find nothing to split."""

    def __init__(self, request: Request, treebank: TargetTreebank | None, stored: Splitter | None) -> None:
        self._max_words = request.form.max_words
        may_change_words = _may_change_words(request.form)
        self._finder = treebank and TreeFinder.of(treebank, may_change_words)
        tokeniser = str(Tokeniser(GENERIC, **request.form.target.spelling()))
        self._splits = splits_in(treebank.parsed(), tokeniser) if treebank and may_change_words else Counter[Split]()
        self._stored = stored
        self.may_split = bool(stored) or has_splits(self._splits)
        self._splitter: Result = None
        self.treebank_columns = pa.schema(
            [*[MULTIWORD] * self.may_split, *[FROM_TREEBANK, TREEBANK_CONLLU] * bool(treebank)]
        )

    def apply(self, flow: Flow) -> Flow:
        pairs = flow.pairs
        if self.may_split:
            name = Titled("splitter", "learn how tokens divide into words")
            signs = self._stored.signs if self._stored else signs_of(self._splits)
            inputs = {"signs": signs, "size": pairs.size, "splits": self._splits, "stored": self._stored}
            self._splitter = pairs.summarise(name, _survey, _splitter, **inputs)
        name = Titled("given words", "divide the words as the treebank does")
        inputs = {"splitter": self._splitter, "finder": self._finder, "may_split": self.may_split}
        return flow._replace(pairs=pairs.rewrite(name, _divided, max_words=self._max_words, **inputs))

    def last_word(self) -> Callable[[pa.Table], pa.Table] | None:
        return with_given_trees if self._finder else None

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        splitter = fetch(self._splitter) if self.may_split else None
        if splitter:
            save_splitter(splitter, run.file(GRAMMAR, _FILE))
        return {"splits_tokens": bool(splitter)}


def choose_given_words(request: Request) -> GivenWords | None:
    treebank = request.method.kept_treebank
    stored = request.earlier.load(_FILE, load_splitter) if request.earlier else None
    if stored and not _may_change_words(request.form):
        warn("The run of --grammar split its tokens into words. These have links or tags, so they stay as they are.")
        stored = None
    step = GivenWords(request, treebank, stored) if treebank or stored else None
    request.splits_tokens = bool(step and step.may_split)
    return step


def _may_change_words(form: PairFormat) -> bool:
    return form.target.name == "text" and not form.links


def _survey(pairs: pa.Table, signs: Signs, size: int, stored: Splitter | None, **_: object) -> _Survey:
    sample = Sample.of(pairs.select(["id", "tokens"])[: 0 if stored else None], _SAMPLE_PAIRS, size)
    return _Survey(sample, signs.counts_in(pairs["tokens"]), len(pairs) - pairs["text"].null_count)


def _splitter(found: _Survey, splits: Counter[Split], stored: Splitter | None, **_: object) -> Splitter | None:
    """Return None if the target came tokenised, and its tokens are the treebank's words already."""
    if not (found.raw_pairs or Signs.show_whole_tokens(found.signs)):
        return None
    counts = Counter[str]()
    for entry in pc.value_counts(arrays.items(found.sample.table()["tokens"])).to_pylist():
        counts[lowered(entry["values"])] += entry["counts"]
    return stored or train_splitter(splits, counts)


def _divided(
    pairs: pa.Table, splitter: Splitter | None, finder: TreeFinder | None, may_split: bool, max_words: int
) -> Sifted:
    texts = finder.texts_of(pairs["tokens"]) if finder else None
    if splitter:
        pairs = with_split_target(pairs, splitter)
    elif may_split:
        pairs = pairs.append_column(MULTIWORD, pa.array([[]] * len(pairs), MULTIWORD.type))
    if finder:
        pairs = with_given_words(pairs, texts, finder.may_change_words)
        pairs = _with_given_sentences_trusted(pairs)
    return without_faults(pairs, pairs, length_faults(pairs, max_words))


def _with_given_sentences_trusted(pairs: pa.Table) -> pa.Table:
    """A sentence that the user has corrected is no noise, unless it is a repeat."""
    is_trusted = given_rows(pairs) & ~arrays.flags(pc.equal(pairs[NOISE.name], str(Noise.REPEAT)))
    pairs = with_column(pairs, TRUST.name, pc.if_else(is_trusted, pa.scalar(1, TRUST.type), pairs[TRUST.name]))
    return with_column(pairs, NOISE.name, arrays.null_where(is_trusted, arrays.whole(pairs[NOISE.name])))
