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


def messages_of(program):
    start = "import logging\nfrom treecast.transforms.io.quiet import silence\n"
    done = subprocess.run([sys.executable, "-P", "-c", start + program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr.splitlines()


def test_a_caller_who_set_up_no_root_handler_hears_each_message_once():
    program = """
logging.getLogger("handled").addHandler(logging.StreamHandler())
with silence():
    logging.basicConfig()  # As each pipeline of Beam's does.
    logging.getLogger("handled").warning("first")
    logging.getLogger("unhandled").warning("second")
    logging.getLogger("apache_beam.io").error("noise")
"""
    assert messages_of(program) == ["first", "second"]


def test_jobs_that_overlap_stay_silent_until_the_last_one_ends():
    program = """
first, second = silence(), silence()
first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
logging.getLogger("apache_beam").error("noise")
second.__exit__(None, None, None)
logging.getLogger("apache_beam").error("heard again")
"""
    assert messages_of(program) == ["heard again"]


def test_a_handler_that_the_caller_adds_meanwhile_is_kept():
    program = """
handler = logging.StreamHandler()
handler.setFormatter(logging.Formatter("mine: %(message)s"))
with silence():
    logging.root.addHandler(handler)
logging.warning("heard")
"""
    assert messages_of(program) == ["mine: heard"]
