"""A cached kernel never outlives the code that was compiled into it."""

import ast
import os
import subprocess
import sys
from pathlib import Path

from treecast import kernels
from treecast.kernels.base.cache import dependencies

FILES = {
    "constants": "STEP = 1",
    "helpers": "from toy.kernels import (\n    constants,\n)\n@inner\ndef raised(x):\n    return x + constants.STEP",
    "user": "from toy.kernels.helpers import raised\n@kernel\ndef run(x):\n    return raised(x)",
    "other": "@kernel\ndef run(x):\n    return x",
}
PROGRAM = """
from toy.kernels import other, user
print(user.run(1), other.run(1), bool(user.run.stats.cache_hits), bool(other.run.stats.cache_hits))
"""


def test_an_edit_recompiles_the_kernels_that_depend_on_it_and_no_others(tmp_path):
    folder = tmp_path / "toy" / "kernels"
    folder.mkdir(parents=True)

    def run(**edits):
        for name, source in (FILES | edits).items():
            (folder / f"{name}.py").write_text(f"from treecast.kernels.base.jit import inner, kernel\n{source}\n")
        words = [sys.executable, "-B", "-c", f"import sys; sys.path.append({str(tmp_path)!r}){PROGRAM}"]
        return subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()

    assert run() == ["2", "1", "False", "False"]
    assert run() == ["2", "1", "True", "True"]
    assert run(constants="STEP = 7") == ["8", "1", "False", "True"]


def test_every_import_of_a_kernel_is_among_its_dependencies():
    layer = Path(kernels.__file__).parent
    for file in layer.rglob("*.py"):
        module = ".".join(["treecast.kernels", *file.relative_to(layer).with_suffix("").parts])
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("treecast")):
                assert node.module.startswith("treecast.kernels."), "the stamp covers this layer alone"
                path = layer.joinpath(*node.module.split(".")[2:])
                files = [path / alias.name for alias in node.names] if path.is_dir() else [path]
                assert {name.with_suffix(".py") for name in files} <= dependencies(file, module)


def test_a_damaged_cache_file_is_made_again(tmp_path):
    (tmp_path / "toy.py").write_text(f"from treecast.kernels.base.jit import kernel\n{FILES['other']}\n")
    program = f"import sys; sys.path.append({str(tmp_path)!r}); from toy import run\n"
    program += "print(run(1), len(run.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        words = [sys.executable, "-B", "-c", program]
        return subprocess.run(words, capture_output=True, text=True, check=True, env=environment).stdout.split()

    assert run() == ["1", "0"]
    [index] = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert run() == ["1", "0"]
    [data] = tmp_path.rglob("*.nbc")
    content = bytearray(data.read_bytes())
    content[len(content) // 2] ^= 1
    data.write_bytes(content)
    assert run() == ["1", "0"]
    assert run() == ["1", "1"]


def test_an_index_that_names_a_moved_type_is_made_again(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
    for home in ("before", "after"):
        shapes = tmp_path / f"{home}.py"
        shapes.write_text("from typing import NamedTuple\nclass Point(NamedTuple):\n    x: int\n")
        imports = f"from treecast.kernels.base.jit import kernel\nfrom {home} import Point\n"
        (tmp_path / "toy.py").write_text(imports + "@kernel\ndef run(point):\n    return point.x\n")
        words = [sys.executable, "-B", "-c", "from toy import Point, run; print(run(Point(7)))"]
        assert subprocess.run(words, capture_output=True, text=True, env=environment).stdout == "7\n"
        shapes.unlink()
