import re

import pytest

from support.corpora import CHECKOUT
from treecast import pipeline, transforms
from treecast.pipeline.cli import arguments

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(CHECKOUT / "examples")
    monkeypatch.chdir(tmp_path)
    for example in re.findall(r"```python\n(.*?)```", (CHECKOUT / "docs" / "python.md").read_text(), re.DOTALL):
        exec(example, {})
    assert re.search(r"'trees': 130.*\n.*'goats'.*\n\(TOP \(", capsys.readouterr().out)


@pytest.mark.quick
def test_every_command_is_public_and_every_public_name_is_documented():
    commands = re.findall(r"^    (\w+)\s", arguments.build_parser().format_help(), re.MULTILINE)
    assert {*commands, "InputError", "TreecastError", "load_parser"} == set(pipeline.__all__)
    page = (CHECKOUT / "docs" / "python.md").read_text()
    for package in (pipeline, transforms):
        assert all(callable(getattr(package, name)) and f"`{name}" in page for name in package.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.quick
def test_links_lead_somewhere(page):
    targets = re.findall(
        r"\]\((?!https?:)([^)#]+)", re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    )
    assert [target for target in targets if not (page.parent / target).exists()] == []
