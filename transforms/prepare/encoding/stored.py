"""What a run learned with the encoder, as one file of plain arrays."""

from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.parsers.families.encoder import check_head
from treecast.transforms.prepare.encoding.trial import SecondOpinion

FORMAT = StoredFormat("second opinion", 1)


def save_opinion(opinion: SecondOpinion, path: str) -> None:
    save_fields(path, FORMAT, opinion)


def load_opinion(path: str) -> SecondOpinion:
    return load_fields(path, FORMAT, SecondOpinion, _checked)


def _checked(opinion: SecondOpinion) -> SecondOpinion:
    for head in (
        opinion.head,
        opinion.head._replace(standardiser=opinion.source_standardiser),
        opinion.tuned or opinion.head,
    ):
        check_head(head)
    return opinion
