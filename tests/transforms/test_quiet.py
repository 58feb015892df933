import subprocess
import sys

import pytest

WITHOUT_CLOUD_LIBRARIES = """
import logging, sys
sys.modules["apitools"] = None
{}
logging.basicConfig(format="mine: %(message)s")
logging.warning("heard")
"""


@pytest.mark.parametrize(
    "use",
    [
        "from treecast.transforms import read_pairs",
        "from treecast.pipeline import project",
        "from treecast.pipeline import translate",
        "from treecast.transforms.io import stores; stores.use_options(None)",
    ],
)
def test_beam_is_imported_quietly_and_logging_is_left_to_the_user(use):
    program = WITHOUT_CLOUD_LIBRARIES.format(use)
    done = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "mine: heard\n")
