import subprocess
import sys

WITHOUT_CLOUD_LIBRARIES = """
import logging, sys
sys.modules["apitools"] = None
from treecast.transforms import read_pairs
logging.basicConfig(format="mine: %(message)s")
logging.warning("heard")
"""


def test_the_public_transforms_import_quietly_and_leave_logging_to_the_user():
    done = subprocess.run([sys.executable, "-P", "-c", WITHOUT_CLOUD_LIBRARIES], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "mine: heard\n")
