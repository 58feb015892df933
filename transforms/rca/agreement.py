"""The default trees: guided parsing with a bonus for each span that is likely a phrase, and then heads that agree."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.spans import span_numbers
from treecast.schemas.rca import RcaSettings
from treecast.schemas.treebank import TREEBANK
from treecast.transforms import arrays
from treecast.transforms.attachment.beliefs import Recipe, believe
from treecast.transforms.attachment.relations import label_tree
from treecast.transforms.attachment.sources import view_sources, with_heads
from treecast.transforms.attachment.trees import attach
from treecast.transforms.dependency.arcs import pieces
from treecast.transforms.heads import HeadRules, load_head_rules
from treecast.transforms.leanings import word_leans
from treecast.transforms.pairs import each_source, without_links
from treecast.transforms.rca.confidence import span_confidences, tree_quality
from treecast.transforms.rca.grammar import Grammar
from treecast.transforms.rca.naming import name_phrases
from treecast.transforms.rca.parsing import best_parses, fallbacks, filled_places, guide_for, kept_spans
from treecast.transforms.rca.treelets import Treelets
from treecast.transforms.treebank import Phrases, treebank_table


class Attaching(NamedTuple):
    """What the default takes besides the paper's settings. Only the ablations change any but the rules."""

    rules: HeadRules
    recipe: Recipe = Recipe()
    hull_share: float = 0.2  # Of a span's confidence.
    least_confidence: float = 0.35  # Spans with less are dissolved, which makes the tree n-ary.
    bonus: float = 100.0  # For each unit of confidence above that, against the log probabilities of the rules.

    @staticmethod
    def usual() -> "Attaching":
        return Attaching(load_head_rules(None))


def project_pairs(pairs: pa.Table, grammar: Grammar, settings: RcaSettings, attaching: Attaching) -> pa.Table:
    if not len(pairs):
        return TREEBANK.empty_table()
    parts = pieces(arrays.offsets(pairs["tokens"]))
    return pa.concat_tables(_project_piece(pairs[part], grammar, settings, attaching) for part in parts)


def _project_piece(pairs: pa.Table, grammar: Grammar, settings: RcaSettings, attaching: Attaching) -> pa.Table:
    model, treelets = grammar.attachment, Treelets(pairs)
    assert model is not None
    bounds, sources = treelets.batch.word_offsets, view_sources(with_heads(pairs, attaching.rules), model.habits)
    bracketed = [view["source_heads"].null_count > 0 for view in each_source(pairs)]
    beliefs = believe(sources, model, attaching.recipe)
    offered = span_confidences(sources, bracketed, beliefs, word_leans(pairs, grammar.leanings), attaching.hull_share)

    bonuses = np.maximum(offered - np.float32(attaching.least_confidence), 0) * np.float32(attaching.bonus)
    guide = guide_for(treelets, grammar, settings)._replace(span_bonuses=bonuses)
    parses, smoothed = best_parses(grammar, guide, smoothed=True)
    spans = span_numbers(treelets.batch.span_offsets[arrays.owners(bounds)], parses.starts, parses.ends)
    confidences = np.minimum(offered[spans], 1)
    confidences[bounds[:-1]] = 1
    kept = filled_places(parses, guide) & (confidences > attaching.least_confidence)

    tree = attach(pairs["tokens"], beliefs.words, beliefs.arcs, kept_spans(parses, guide, kept))
    relations = label_tree(sources, tree.heads, model.habits, model.labeller)
    shared_tags = np.append(np.isin(model.habits.target_tags, model.habits.source_tags), False) & (not bracketed[0])
    labels, names = name_phrases(treelets, spans[kept], tree, relations, shared_tags[sources[0].target.tags])
    arcs = {"heads": tree.heads, "deprels": relations, "head_confidences": tree.confidences}
    return treebank_table(
        pairs,
        tree_quality(sources, beliefs.words, tree, offered, confidences[kept]),
        fallbacks(bounds, without_links(each_source(pairs)), smoothed),
        Phrases(tree.spans, labels, names, pa.array(confidences[kept])),
        **{name: arrays.lists(bounds, column) for name, column in arcs.items()},
    )
