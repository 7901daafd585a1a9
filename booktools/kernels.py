"""Starting kernels quickly. Importing the libraries takes longer than most chapters take to run.

On Linux one process imports them, and each kernel is a fork of it. Elsewhere, forking after NumPy
has loaded is not safe, and kernels start in the usual way.
"""

import functools
import gc
import importlib
import json
import os
import signal
import subprocess
import sys
import threading
from typing import Any

from jupyter_client.manager import KernelManager
from jupyter_client.provisioning.local_provisioner import LocalProvisioner

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
PRELOADED = ("kalmanlib.teaching", "scipy.stats", "pandas", "ipykernel.kernelapp")

_one_at_a_time = threading.Lock()


def start_by_fork(manager: KernelManager) -> None:
    """Have a manager fork its kernel from the process that has the libraries loaded."""
    if sys.platform == "linux":
        manager.provisioner = _Forking(kernel_spec=manager.kernel_spec, parent=manager)


class _Forking(LocalProvisioner):
    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        arguments = cmd[cmd.index("ipykernel_launcher") + 1 :]
        request = json.dumps([arguments, str(options["cwd"]), dict(options["env"])])
        with _one_at_a_time:
            print(request, file=_server().stdin, flush=True)
            answer = _server().stdout.readline()
        if not answer:
            raise RuntimeError("The libraries could not be imported. The cause is printed above.")
        self.pid = int(answer)
        self.process = _Fork(self.pid)  # type: ignore[assignment]
        return self.connection_info


class _Fork:
    """As much of a `subprocess.Popen` as the provisioner needs."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.send_signal = functools.partial(os.kill, pid)

    def poll(self) -> int | None:
        try:
            self.send_signal(0)
        except ProcessLookupError:
            return 0
        return None

    wait = poll  # which is called only once the kernel has ended


@functools.cache
def _server() -> Any:
    # matplotlib reads its backend on import, before a kernel could choose this one for it.
    settings = {**ONE_THREAD, "MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    command, pipe = [sys.executable, "-P", __file__], subprocess.PIPE
    return subprocess.Popen(command, env=os.environ | settings, stdin=pipe, stdout=pipe, text=True)


def _serve() -> None:
    """Fork a kernel for each line of input, and answer with its process's number."""
    for name in PRELOADED:
        importlib.import_module(name)
    gc.freeze()
    gc.set_threshold(50_000)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that a kernel that ends is gone at once
    for line in sys.stdin:
        if pid := os.fork():
            print(pid, flush=True)
            continue
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for stream in (0, 1):  # the pipes belong to the server
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        sys.argv[1:], folder, environment = json.loads(line)
        os.environ.update(environment)
        os.chdir(folder)
        sys.modules["ipykernel.kernelapp"].launch_new_instance(parent_handle=os.getppid())
        return


if __name__ == "__main__":
    _serve()
