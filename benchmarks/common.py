import io
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, contextmanager, redirect_stderr
from functools import cache
from multiprocessing import get_context
from pathlib import Path

from d3gp import Damping
from d3gp.datasets.public_sets import PublicSet

ROOT = Path(__file__).parents[1]
DOWNLOADS = ROOT / "downloads"
DAMPING = Damping.published("pbe")


@cache
def public(name):
    PublicSet(name).fetch(DOWNLOADS)
    return PublicSet(name).read(DOWNLOADS)


def markdown_table(rows):
    header, *body = rows
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, ["---"] * len(header), *body))


def timed(function, *arguments, repeats=1):
    """The shortest time in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times), result


def _measured(function, *arguments):
    seconds, _ = timed(function, *arguments)
    status = Path("/proc/self/status").read_text()  # getrusage would report the parent's peak
    return seconds, int(status.split("VmHWM:")[1].split()[0]) / 2**20


def in_own_process(function, *arguments):
    """Seconds, and peak memory in GB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as worker:
        return worker.submit(_measured, function, *arguments).result()


@contextmanager
def quietly_in_new_folder():
    with (
        tempfile.TemporaryDirectory() as place,
        chdir(place),
        redirect_stderr(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        yield


def source_at(commit, folder):
    """For PYTHONPATH: the library as a release had it."""
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(["git", "archive", commit], cwd=ROOT))) as files:
        files.extractall(folder, filter="data")
    return Path(folder, "src")


def children_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def snakemake(folder, *arguments, check=True):
    """The core-seconds that it and its jobs took."""
    before = children_seconds()
    command = [Path(sys.executable).with_name("snakemake"), "--cores", "2", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if check and done.returncode:
        sys.exit(done.stderr)
    return children_seconds() - before
