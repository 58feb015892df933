"""Relations by enumeration, and a tree's words in another order by recursion."""

from collections import Counter

from treecast.kernels.dependency.relations import FREE


def labelling_score(relations, heads, tags, scores, rules):
    arcs = [(head - 1, relation) for head, relation in zip(heads, relations, strict=True) if head]
    broken = sum(not rules.allowed[rules.kinds[tags[head], relations[head]], relation] for head, relation in arcs)
    roles = Counter((head, rules.roles[relation]) for head, relation in arcs if rules.roles[relation] != FREE)
    broken += roles.total() - len(roles)
    return float(scores[range(len(heads)), relations].sum()) - rules.penalty * broken


def reordered(heads, goes_first, top=None):
    top = list(heads).index(0) if top is None else top
    children = sorted((word for word, head in enumerate(heads) if head == top + 1), key=lambda word: abs(word - top))
    words = [top]
    for child in children:
        phrase = reordered(heads, goes_first, child)
        words = phrase + words if goes_first[child] else words + phrase
    return words
