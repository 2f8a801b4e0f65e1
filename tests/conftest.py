import contextlib
import io
import os
import platform
import socket
import subprocess
import sys
from types import SimpleNamespace

import pytest

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already fill the cores
if platform.machine() in ("x86_64", "AMD64"):
    # The last digits of a fitted model depend on the processor's vector unit, and the manual's examples show them.
    os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")
    os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")

from ridelab.analysis import page
from ridelab.scenarios.command import main
from ridelab.scenarios.reading.files import FOLDER_VARIABLE


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    """No test writes to the checkout, or sees what the user has fetched."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "fetched"))


@pytest.fixture(autouse=True)
def blank_pictures(request, monkeypatch):
    """Drawing a report's plots takes seconds, and most tests that write one never look at it."""
    if not request.node.get_closest_marker("pictures"):
        monkeypatch.setattr(page, "_picture", lambda plot: "")


@pytest.fixture
def ridelab():
    """The command, run in this process."""

    def call(*words):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            try:
                status = main([str(word) for word in words])
            except SystemExit as stop:
                status = stop.code
        return SimpleNamespace(status=status, out=out.getvalue(), err=err.getvalue())

    return call


@pytest.fixture
def scheduler(tmp_path_factory):
    """A real scheduler and two worker processes on loopback, in a folder of their own."""
    psutil = pytest.importorskip("psutil")
    distributed = pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    commands = [["dask_scheduler", "--port", str(port)], *[["dask_worker", address, "--nthreads", "1"]] * 2]
    options = {"cwd": tmp_path_factory.mktemp("cluster"), "stderr": subprocess.DEVNULL}
    processes = [
        psutil.Popen([sys.executable, "-m", f"distributed.cli.{name}", *rest, *local], **options)
        for name, *rest in commands
    ]
    try:
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address
    finally:
        for process in processes:
            for member in [process, *process.children(recursive=True)]:
                member.kill()
