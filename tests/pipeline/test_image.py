"""The Dockerfile's commands, run by a shell with pip and treecast replaced by programs that note their arguments."""

import json
import os
import re
import shutil
import subprocess

import pytest

from support.corpora import CHECKOUT, write_files
from treecast.weights import ENGLISH_ENCODER_PARSER

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="bash")
DOCKERFILE = (CHECKOUT / "Dockerfile").read_text().replace("\\\n", "")


def build(folder, **arguments):
    """Return the calls of pip and treecast, each after its HF_HUB_OFFLINE, and the value that workers get."""
    noting = f'#!/bin/sh\necho "${{HF_HUB_OFFLINE:-0}} $(basename "$0") $*" >>"{folder}/calls"\n'
    for program in write_files(folder / "bin", pip=noting, treecast=noting).values():
        program.chmod(0o755)
    script = ["set -e"]
    for word, rest in re.findall(r"^(ARG|ENV|COPY|RUN) (.*)", DOCKERFILE, re.MULTILINE):
        if word == "COPY":
            for name in ("scripts", "examples"):
                shutil.copytree(CHECKOUT / name, folder / "tmp" / "treecast" / name)
        elif rest.partition("=")[0] not in arguments:
            command = re.sub(r"/tmp/|/var/", rf"{folder}\g<0>", rest)
            script.append(f"{command} || exit" if word == "RUN" else f"export {command}")
    (folder / "var" / "cache" / "numba").mkdir(parents=True)
    environment = {"PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}", **arguments}
    words = ["sh", "-c", "\n".join([*script, 'echo "$HF_HUB_OFFLINE"'])]
    offline = subprocess.run(words, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout
    return (folder / "calls").read_text(), offline.strip()


def test_the_platform_is_that_of_the_default_processor():
    defaults = dict(re.findall(r"^ARG (\w+)=(.*)", DOCKERFILE, re.MULTILINE))
    [argument] = re.findall(r"^FROM --platform=\$\{(\w+)\}", DOCKERFILE, re.MULTILINE)
    assert (defaults[argument], defaults["CPU"]) == ("linux/amd64", "x86-64-v3")


def test_the_extra_neural_fetches_the_bundled_encoder_before_the_image_goes_offline(tmp_path):
    calls, offline = build(tmp_path, EXTRAS="eflomal,neural", OFFLINE="1")
    name = json.loads((ENGLISH_ENCODER_PARSER / "model.json").read_text())["parts"]["head"]["encoder"]["name"]
    assert re.search(rf"^0 treecast project .*--encoder {name} ", calls, re.MULTILINE)
    assert re.search(r"^0 treecast align .*--aligner neural", calls, re.MULTILINE)
    assert (calls.startswith("0 pip install --no-cache-dir torch "), offline) == (True, "1")


def test_the_plain_image_has_no_encoder(tmp_path):
    calls, _ = build(tmp_path)
    assert ("treecast project" in calls, re.search(r" torch |--encoder|--aligner", calls)) == (True, None)
