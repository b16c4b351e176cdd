"""Puts an sdist, and manylinux wheels that are built from it, into dist/. `make wheels` runs this.

The wheels are for the Python that runs it. Zig links them against the symbols of an old glibc, and
against its own static libc++, so they need no container and no library of the build machine.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import zipfile
from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent
_PROCESSORS = ("x86_64", "aarch64")
# That of RHEL 8.
_GLIBC = "2.28"


def _module(*arguments: str | Path, **environment: str) -> None:
    subprocess.run([sys.executable, "-m", *arguments], check=True, env=os.environ | environment)


def _headers(folder: Path) -> Path:
    """Python's, which are the same for both processors. Debian keeps pyconfig.h in another place,
    where Zig does not look."""
    shutil.copytree(sysconfig.get_path("include"), folder)
    shutil.copy(sysconfig.get_config_h_filename(), folder)
    return folder


def _wheel(source: Path, headers: Path, processor: str, folder: Path) -> Path:
    settings = {
        "cmake.define.CMAKE_TOOLCHAIN_FILE": _ROOT / "wheels" / "zig.cmake",
        "cmake.define.Python_INCLUDE_DIR": headers,
        # Otherwise pybind11 names the modules for this machine's processor.
        "cmake.define.PYBIND11_USE_CROSSCOMPILING": "ON",
        "cmake.define.SOHPLS_WERROR": "ON",
        # The linker has stripped the modules, and the system's strip knows only one processor.
        "install.strip": "false",
    }
    flags = [f"--config-setting={key}={value}" for key, value in settings.items()]
    platform = f"manylinux_{_GLIBC.replace('.', '_')}_{processor}"
    suffix = f".{sys.implementation.cache_tag}-{processor}-linux-gnu.so"
    _module(
        *("build", "--wheel", "--outdir", folder, *flags, source),
        ZIG_TARGET=f"{processor}-linux-gnu.{_GLIBC}",
        SETUPTOOLS_EXT_SUFFIX=suffix,
        _PYTHON_HOST_PLATFORM=f"linux-{processor}",
    )
    _module("wheel", "tags", "--remove", "--platform-tag", platform, *folder.glob("*.whl"))
    (wheel,) = folder.glob("*.whl")
    _check_tag(wheel, processor)
    with zipfile.ZipFile(wheel) as archive:
        if f"sohpls/_core/_baseline{suffix}" not in archive.namelist():
            raise SystemExit(f"{wheel.name} has no core that Python would import on {processor}.")
    return wheel


def _check_tag(wheel: Path, processor: str) -> None:
    shown = subprocess.check_output([sys.executable, "-m", "auditwheel", "show", "--json", wheel])
    kind, *glibc, found = (tag := json.loads(shown)["overall_tag"]).split("_", 3)
    limit = [int(part) for part in _GLIBC.split(".")]
    if kind != "manylinux" or found != processor or list(map(int, glibc)) > limit:
        raise SystemExit(f"By auditwheel, {wheel.name} is fit only for the tag {tag}.")
    print(f"By auditwheel, {wheel.name} is consistent with {tag}.")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        _module("build", "--sdist", "--outdir", scratch, _ROOT)
        (sdist,) = scratch.glob("*.tar.gz")
        with tarfile.open(sdist) as archive:
            archive.extractall(scratch, filter="data")
        source, headers = (
            scratch / sdist.name.removesuffix(".tar.gz"),
            _headers(scratch / "include"),
        )
        wheels = [_wheel(source, headers, own, scratch / own) for own in _PROCESSORS]
        (_ROOT / "dist").mkdir(exist_ok=True)
        for path in (sdist, *wheels):
            shutil.copy(path, _ROOT / "dist")


if __name__ == "__main__":
    main()
