"""Where compiled kernels are kept.

numba notices an edit only to the file that holds a cached function, and would serve old code after an upgrade.
So the folder's name holds a hash of every kernel source, and of the versions that compiled them.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

KERNELS = Path(__file__).parent


@cache
def cache_folder() -> Path | None:
    """The first candidate that can be written to. With none, every start compiles afresh."""
    digest = hashlib.sha256(f"{sys.version} {version('numba')} {KERNELS}".encode())
    for source in sorted(KERNELS.rglob("*.py")):
        digest.update(source.read_bytes())
    for root in _roots():
        folder = root / f"dhc-kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _roots() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "CACHE_DIRECTORY"):
        if value := os.environ.get(variable):
            yield Path(value)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    if home.is_absolute():
        yield home / "dhc"
    yield KERNELS / "__pycache__"


def is_cached(module: str) -> bool:
    folder = cache_folder()
    return folder is not None and any(folder.glob(f"*/{module}.*.nbc"))


def clear_cache() -> None:
    folder = cache_folder()
    for file in folder.glob("*/*.nb[ci]") if folder else ():
        file.unlink(missing_ok=True)
