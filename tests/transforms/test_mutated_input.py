import pytest

from support.field_mutation import CLEAN, check_field_mutations
from support.mutation import KINDS, check_mutations


@pytest.mark.parametrize("kind", KINDS)
def test_mutated_input_gives_pairs_rejects_or_a_message(tmp_path, kind):
    pairs, rejects = map(sum, zip(*(check_mutations(tmp_path, kind, seed) for seed in range(25)), strict=True))
    assert pairs > rejects
    assert rejects or kind == "tmx"  # Broken XML is a fault of the whole file.


@pytest.mark.parametrize("kind", CLEAN)
def test_mutated_field_files_give_pairs_rejects_or_a_message(tmp_path, kind):
    assert sum(check_field_mutations(tmp_path, kind, seed)[0] for seed in range(40)) > 100
