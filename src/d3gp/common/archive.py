"""A .npz file of arrays with a versioned JSON header. Nothing is pickled."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from d3gp.common.errors import InputError
from d3gp.common.files import read_bytes, require_format, write_atomically


def save(path: Path, format: int, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, format=np.array(format), header=np.array(json.dumps(header)), **arrays)
    write_atomically(path, content.getvalue())


@contextmanager
def opened(path: Path, format: int, what: str) -> Iterator[tuple[dict[str, Any], dict[str, np.ndarray]]]:
    """The header and the arrays. Whatever the body misses in them is reported as damage, too."""
    try:
        with np.load(io.BytesIO(read_bytes(path)), allow_pickle=False) as content:
            require_format(int(content["format"]), format, path)
            header = json.loads(str(content["header"]))
            arrays = {name: content[name] for name in content if name not in ("format", "header")}
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError("it holds numbers that are not finite")
        yield header, arrays
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, TypeError, EOFError, OSError, RuntimeError):
        raise InputError(f"{path} is damaged, or is not a d3gp {what}. Copy it again, or make it anew.") from None
