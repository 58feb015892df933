from typing import NamedTuple

import numpy as np
import pytest

from treecast.kernels.base.jit import Floats
from treecast.transforms.io.model_fields import from_fields, to_fields


class Everything(NamedTuple):
    name: str
    share: float
    on: bool
    bits: int
    labels: list[str]
    weights: Floats
    absent: Floats | None


MODEL = Everything("a name", 0.25, True, 3, ["x"], np.ones(2, np.float32), None)


def test_every_kind_of_field_comes_back_as_it_was():
    blobs = {}
    assert from_fields(Everything, to_fields(MODEL, blobs), blobs) == MODEL


@pytest.mark.parametrize("change", [{"name": 1}, {"share": "1"}, {"share": float("nan")}, {"on": 1}, {"labels": [1]}])
def test_a_field_of_another_type_is_refused(change):
    blobs = {}
    with pytest.raises(ValueError, match="no model holds"):
        from_fields(Everything, to_fields(MODEL, blobs) | change, blobs)


@pytest.mark.parametrize("value", [{"a": 1}, np.ones((2, 2), np.float32), np.ones(2), [1.0]])
def test_what_could_not_be_read_again_is_not_stored(value):
    with pytest.raises(TypeError, match="weights cannot be stored"):
        to_fields(MODEL._replace(weights=value), {})
