"""Packs the stepwell binary as a Python wheel, so that pipx, uv and pip can install it.

The wheel holds no Python: an installer copies a wheel's `scripts` folder to the environment's `bin`.
"""

import argparse
import base64
import hashlib
import platform
import stat
import subprocess
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SUMMARY = "Runs Metalus data pipelines from one binary"


def platform_tag() -> str:
    """The binary needs a C library at least as new as the one that it was built against."""
    library, version = platform.libc_ver()
    if library != "glibc":
        return f"linux_{platform.machine()}"
    major, minor = version.split(".")[:2]
    return f"manylinux_{major}_{minor}_{platform.machine()}"


def record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def make_wheel(binary: Path, folder: Path) -> Path:
    said = subprocess.run([binary.resolve(), "--version"], capture_output=True, text=True, check=True).stdout
    version, tag = said.split()[-1], f"py3-none-{platform_tag()}"
    info, script = f"stepwell-{version}.dist-info", f"stepwell-{version}.data/scripts/stepwell"
    metadata = (
        f"Metadata-Version: 2.1\nName: stepwell\nVersion: {version}\nSummary: {SUMMARY}\nLicense: Apache-2.0\n"
        f"Description-Content-Type: text/markdown\n\n{(ROOT / 'README.md').read_text(encoding='utf-8')}"
    )
    files = {
        script: binary.read_bytes(),
        f"{info}/LICENSE": (ROOT / "LICENSE").read_bytes(),
        f"{info}/METADATA": metadata.encode(),
        f"{info}/WHEEL": f"Wheel-Version: 1.0\nGenerator: stepwell\nRoot-Is-Purelib: false\nTag: {tag}\n".encode(),
    }
    record = "".join(record_line(name, content) for name, content in files.items()) + f"{info}/RECORD,,\n"
    files[f"{info}/RECORD"] = record.encode()

    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"stepwell-{version}-{tag}.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (stat.S_IFREG | (0o755 if name == script else 0o644)) << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    print(make_wheel(arguments.binary, arguments.folder))
