"""Installs the four layers of the checkout under the `treecast` namespace."""

from pathlib import Path

from setuptools import find_packages, setup

LAYERS = ("schemas", "kernels", "transforms", "pipeline")
PACKAGES = find_packages(include=[*LAYERS, *(f"{layer}.*" for layer in LAYERS)])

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
    package_data={"": ["py.typed", "*.rules", "*.heads"]},
    install_requires=[
        "apache-beam>=2.78,<3",
        "numba>=0.68",
        "numpy>=2.0",
        "pandas>=2.2",
        "pyarrow>=21",
        "tqdm>=4.66",
    ],
    extras_require={
        "eflomal": ["eflomal>=2.0,<3"],
        "neural": ["torch>=2.4", "transformers>=5,<6"],
        "test": ["pytest>=8"],
    },
    entry_points={"console_scripts": ["treecast = treecast.pipeline.cli:main"]},
)
