"""The installed package: its version, a digest of its code, and a wheel of it for remote workers."""

import base64
import hashlib
import importlib
import importlib.metadata
import zipfile
from pathlib import Path

_LAYERS = ("schemas", "kernels", "transforms", "pipeline", "weights")


def version() -> str:
    return importlib.metadata.version("treecast")


def _package_files() -> dict[str, bytes]:
    files = {}
    for layer in _LAYERS:
        folder = Path(str(importlib.import_module(f"treecast.{layer}").__file__)).parent
        for path in sorted(folder.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                files[f"treecast/{layer}/{path.relative_to(folder).as_posix()}"] = path.read_bytes()
    return files


def code_digest() -> str:
    """Return a digest of every file of the installed package, including the bundled weights."""
    return hashlib.sha256(b"".join(_package_files().values())).hexdigest()


def write_wheel(folder: str) -> str:
    """Pack the very code that is running, whether it came from a wheel or a checkout.

    This needs no network, and the same code always gives the same bytes.
    """
    name = f"treecast-{version()}"
    requirements = "".join(f"Requires-Dist: {line}\n" for line in importlib.metadata.requires("treecast") or [])
    metadata = f"Metadata-Version: 2.1\nName: treecast\nVersion: {version()}\n{requirements}"
    files = _package_files() | {
        f"{name}.dist-info/METADATA": metadata.encode(),
        f"{name}.dist-info/WHEEL": b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    record = "".join(f"{path},sha256={_digest(content)},{len(content)}\n" for path, content in files.items())
    files[f"{name}.dist-info/RECORD"] = f"{record}{name}.dist-info/RECORD,,\n".encode()
    wheel = Path(folder, f"{name}-py3-none-any.whl")
    with zipfile.ZipFile(wheel, "w") as archive:
        for path, content in files.items():
            entry = zipfile.ZipInfo(path)  # Its date is fixed, where a bare name would get the present time.
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return str(wheel)


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
