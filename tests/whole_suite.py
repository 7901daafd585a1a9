"""A pytest plugin that keeps a run of the whole suite short. pyproject.toml loads it.

It orders the work so that no worker waits for another, and lets the site be built from nbval's
run of each chapter. A run that leaves out the site's tests gets nbval as it comes.
"""

import contextlib
import copy
import os
import tempfile
from pathlib import Path
from unittest import mock

import pytest

from booktools import BUILD, CHAPTERS, SLOW_AND_IDLE

SITE_TESTS = "tests/book/test_site.py"
#: The start of each test's address, in the order of running. The empty one stands for the rest.
ORDER = [
    "tests/compiled/",  # compiles once what other tests, and the longer chapters, then load
    "chapters/",
    "tests/book/test_checker.py",  # keeps one worker busy while the other ends the last chapter
    SITE_TESTS,  # builds the site, while the other workers do the rest
    "",
]


def pytest_configure(config):
    """Spare each command that a test starts the slow import that booktools spares this process."""
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    Path(folder.name, f"{SLOW_AND_IDLE}.py").write_text("raise ImportError")
    patch = pytest.MonkeyPatch()
    config.add_cleanup(patch.undo)
    patch.setenv("PYTHONPATH", folder.name, prepend=os.pathsep)


def _place(item):
    if item.get_closest_marker("shared_out"):
        return len(ORDER)  # small pieces come last, so that the workers finish together
    return next(place for place, start in enumerate(ORDER) if item.nodeid.startswith(start))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    items.sort(key=_place)
    if config.option.nbval and any(item.nodeid.startswith(SITE_TESTS) for item in items):
        config.pluginmanager.register(KeepRuns(CHAPTERS, BUILD / "runs"))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    from xdist.scheduler import LoadScopeScheduling

    class ByModuleOrPage(LoadScopeScheduling):
        def _split_scope(self, nodeid):
            return nodeid if "::test_page_in_a_browser[" in nodeid else super()._split_scope(nodeid)

    return ByModuleOrPage(config, log) if config.option.dist == "loadscope" else None


class KeepRuns:
    """Has nbval run each notebook in `folder` as the build would, and keeps those that pass."""

    def __init__(self, folder, cache):
        self.folder, self.cache = folder, cache
        self.outputs = []  # of each cell of the present notebook that has passed

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_setup(self, item):
        if not self._is_ours(item) or item.parent.kernel:
            return (yield)
        with self._as_in_the_build(item.parent):
            return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item):
        result = yield  # raises if the cell fails
        if self._is_ours(item):
            self.outputs.append(item.test_outputs)
            self._keep_if_whole(item.parent)
        return result

    def _is_ours(self, item):
        return item.path.suffix == ".ipynb" and item.path.parent == self.folder

    @contextlib.contextmanager
    def _as_in_the_build(self, file):
        """Start the kernel in an empty folder, and have it draw every frame."""
        from nbval.kernel import KernelManager, RunningKernel

        from booktools import kernels, runs
        from kalmanlib.teaching.demos import FRAMES_MIME, FRAMES_VARIABLE
        from kalmanlib.teaching.playgrounds._base import PLAYGROUND_MIME

        self.outputs, self.surroundings = [], runs.present_surroundings()
        file.skip_compare += (FRAMES_MIME, PLAYGROUND_MIME)  # no stored notebook holds these
        empty = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        file.config.add_cleanup(empty.cleanup)

        def start(name, cwd, **options):
            return RunningKernel(name, cwd=empty.name, **options)

        def manager(**options):
            kernels.start_by_fork(made := KernelManager(**options))
            return made

        with (
            mock.patch("nbval.kernel.KernelManager", manager),
            mock.patch.dict(os.environ, {**kernels.ONE_THREAD, FRAMES_VARIABLE: "1"}),
            mock.patch("nbval.plugin.RunningKernel", start),
        ):
            yield

    def _keep_if_whole(self, file):
        from nbformat import from_dict

        from booktools import notebooks, runs
        from kalmanlib.teaching.demos import WIDGET_MIME

        if len(self.outputs) == len(notebooks.code_cells(file.nb)):
            notebook = copy.deepcopy(file.nb)
            for cell, outputs in zip(notebooks.code_cells(notebook), self.outputs, strict=True):
                cell.outputs = from_dict(outputs)
                for output in cell.outputs:
                    output.get("data", {}).pop(WIDGET_MIME, None)
                    if "execution_count" in output:  # which nbval leaves at 0
                        output.execution_count = cell.execution_count
            runs.keep(notebook, self.cache / file.path.name, self.surroundings)
