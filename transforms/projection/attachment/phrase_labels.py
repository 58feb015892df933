"""Rules that label the default method's phrases from the target's own tags and relations."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.trees.head_spans import LAST_LEFT, LAST_RIGHT
from treecast.schemas.formats.labels import UNKNOWN_LABEL, UPOS, phrase_label
from treecast.transforms.batches import arrays
from treecast.transforms.batches.lattice import Lattice
from treecast.transforms.projection.attachment.links import LinkedView, TagCorrespondence
from treecast.transforms.tagging.penn import UNIVERSAL_OF_PENN

LABELS = ("NP", "VP", "PP", "S", "SBAR", "ADJP", "ADVP", "INTJ", UNKNOWN_LABEL)
NP, VP, PP, S, SBAR, ADJP, ADVP, INTJ, UNKNOWN = range(len(LABELS))

SUBJECTS = ("nsubj", "csubj", "expl", "nsubjpass", "csubjpass", "subj", "sbj")
_NOMINALS = ("nsubj", "nsubjpass", "obj", "dobj", "iobj", "obl", "nmod", "appos", "vocative")
_CLAUSES = ("root", "advcl", "ccomp", "csubj", "acl", "parataxis")
_KNOWN_TAGS = {tag: tag for tag in UPOS} | UNIVERSAL_OF_PENN


def _among_known_tags(keys: Longs) -> Ints:
    return positions_in(arrays.keys_of(pa.array(list(_KNOWN_TAGS))), keys)


def knows_source_tags(correspondence: TagCorrespondence) -> bool:
    """Return whether most of the source's tags are universal or Penn tags."""
    return bool(np.mean(_among_known_tags(correspondence.source_tags) != ABSENT) > 0.5)


def word_categories(source: LinkedView, correspondence: TagCorrespondence) -> Longs:
    """Return [tokens]: the index in LABELS of each token's phrase. Tags outside UPOS go by a similar source tag."""
    tags = arrays.items(source.pairs["tags"])
    own = arrays.numbers(arrays.map_distinct(tags, lambda tag: LABELS.index(phrase_label(tag)), pa.int8()))
    categories = np.array([*(LABELS.index(phrase_label(tag)) for tag in _KNOWN_TAGS.values()), UNKNOWN])
    of_source_tags = np.append(categories[_among_known_tags(correspondence.source_tags)], UNKNOWN)
    borrowed = of_source_tags[correspondence.like_source(source.target.tags)]
    is_universal = arrays.is_among(tags, UPOS)
    return np.where(is_universal | (borrowed == UNKNOWN), own, borrowed)


def with_adpositions(lattice: Lattice, categories: Longs) -> pa.Array:
    """Return the relations [words], with `case` for each adposition that is a leaf under a nominal and no `mark`."""
    is_on_nominal = np.append(categories == NP, False)[lattice.above]
    is_adposition = (categories == PP) & lattice.is_bare[lattice.whole_spans] & is_on_nominal
    return pc.if_else(is_adposition & ~lattice.has_relation("mark"), "case", lattice.relations)


def span_labels(lattice: Lattice, categories: Longs, tags: pa.Array, is_sentence: Flags) -> Longs:
    """Return each span's index in LABELS, given `categories` and `tags` [words], and `is_sentence` [pairs]."""
    # A nominal with an object or an oblique, which is no argument itself, is a verb with a wrong tag.
    has_arguments = lattice.takes(lattice.has_relation("obj", "obl"))[lattice.whole_spans]
    is_verb = (categories == NP) & has_arguments & ~lattice.has_relation(*_NOMINALS)
    category = np.where(is_verb, VP, categories)[lattice.heads]
    is_predicate = (category == VP) | lattice.takes(lattice.has_relation("cop", "aux", "auxpass"))
    # A nominal with a subject and no copula is an error more often than a clause.
    is_nominal = lattice.has_relation(*_NOMINALS)[lattice.heads] & ~is_predicate
    has_subject = lattice.takes(lattice.has_relation(*SUBJECTS)) & ~is_nominal
    has_marker = lattice.takes(lattice.has_relation("mark"))
    has_case = lattice.takes(lattice.has_relation("case"))
    is_fragment = (lattice.above < 0) & ~is_sentence[arrays.owners(lattice.words.offsets)]
    heads_clause = (lattice.has_relation(*_CLAUSES) & ~is_fragment)[lattice.heads]
    is_clause = has_subject | (lattice.is_complete() & (is_predicate | heads_clause))
    choices = {
        PP: _has_adposition_at_edge(lattice, categories, tags) & ~(lattice.is_root & is_clause),
        SBAR: is_clause & has_marker & ~lattice.is_root,
        S: is_clause,
        VP: is_predicate,
    }
    otherwise = np.select([has_case, is_nominal & (category != PP)], [PP, NP], category)
    return np.select(list(choices.values()), list(choices), otherwise)


def _has_adposition_at_edge(lattice: Lattice, categories: Longs, tags: pa.Array) -> Flags:
    """Return [spans]: whether the span's outermost dependent on either side is an adposition."""
    is_marker = lattice.has_relation("mark") & arrays.flags(pc.equal(tags, "ADP"))
    is_adposition = np.append(lattice.has_relation("case") & (categories == PP) | is_marker, False)
    return np.asarray(is_adposition[lattice.spans.columns[[LAST_LEFT, LAST_RIGHT]]].any(axis=0))
