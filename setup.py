"""Installs the four layers of the checkout, and the weights, under the `treecast` namespace."""

from pathlib import Path

from setuptools import find_packages, setup

LAYERS = ("schemas", "kernels", "transforms", "pipeline", "weights")
PACKAGES = find_packages(include=[*LAYERS, *(f"{layer}.*" for layer in LAYERS)])
WEIGHTS = [
    f"{folder.name}/*" for folder in Path(__file__).with_name("weights").iterdir() if (folder / "README.md").exists()
]

EXTRAS = {
    "eflomal": ["eflomal>=2,<3"],  # Builds from source with a C compiler, and is under the GPL.
    "neural": ["torch>=2.6", "transformers>=5,<6"],
    "gcp": ["apache-beam[gcp]"],
    "aws": ["apache-beam[aws]"],
    "test": ["pytest>=8", "pytest-xdist>=3"],
}
OTHER_READERS = ["datasets", "duckdb", "conllu", "nltk", "PYEVALB", "udtools"]
STORE_SERVERS = ["moto[s3]>=5", "flask", "flask-cors", "gcp-storage-emulator"]
CHECKERS = ["import-linter>=2.6", "mypy~=2.5.0", "pandas-stubs", "types-regex", "ruff~=0.17.8", "uv"]
DEVELOPMENT = [*(line for lines in EXTRAS.values() for line in lines), *OTHER_READERS, *CHECKERS, *STORE_SERVERS]
PEERS = ["nltk", "py-spy", "supar", "torch-struct", "udtools", "ufal.udpipe"]

setup(
    name="treecast",
    version="0.1.0",
    description="Project syntax across a bitext into a Parquet treebank",
    long_description=Path(__file__).with_name("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.11",
    packages=[f"treecast.{package}" for package in PACKAGES],
    package_dir={f"treecast.{layer}": layer for layer in LAYERS},
    package_data={"": ["py.typed", "*.rules", "*.heads", "*.labels", "templates/*", *WEIGHTS]},
    install_requires=[
        "anyascii>=0.3.2",
        "apache-beam>=2.78,<3",
        "filelock>=3.13",
        "icu4py>=1.2",
        "jinja2>=3.1",
        "numba>=0.68",
        "numpy>=2.0",
        "pandas>=2.2.2",
        "pyarrow>=21",
        "regex>=2024.4",
        "sacrebleu>=2.4",
        "tqdm>=4.66",
    ],
    extras_require=EXTRAS | {"dev": DEVELOPMENT, "benchmarks": [*EXTRAS["neural"], *EXTRAS["eflomal"], *PEERS]},
    entry_points={"console_scripts": ["treecast = treecast.pipeline.cli:main"]},
)
