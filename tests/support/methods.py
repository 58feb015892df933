"""The methods' passes in a plain loop."""

from treecast.schemas.settings.rca import RcaSettings
from treecast.transforms.correcting.corrector import learn_corrector
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.methods.rca.method import attach, decode_trees, learn_attachment, learn_grammar
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.methods.rca_paper import decode_as_published, learn_published_grammar
from treecast.transforms.methods.soft.method import decode_soft_trees, learn_soft_model
from treecast.transforms.passes.moves import PlainPasses


def in_batches(pairs, size):
    return PlainPasses(pairs[start : start + size] for start in range(0, len(pairs), size))


def default_settings(grammar=None):
    return DefaultSettings(grammar or RcaSettings(), load_head_rules())


def project_by_default(passes, settings=None):
    """The grammar and the treebank."""
    settings = default_settings(settings)
    model = learn_attachment(passes, settings)
    attached = attach(passes, model, settings, corrector=learn_corrector(passes, model, settings.head_rules))
    grammar = learn_grammar(attached, model, settings)
    return grammar, decode_trees(attached, grammar, settings).table()


def project_as_published(passes, settings):
    grammar = learn_published_grammar(passes, settings)
    return grammar, decode_as_published(passes, grammar, settings).table()


def project_softly(passes, training):
    return decode_soft_trees(passes, learn_soft_model(passes, training), training)
