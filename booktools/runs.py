"""Running the chapters for the site, and remembering each run while it still holds."""

import hashlib
import importlib.metadata
import site
import sys
import time
from collections.abc import Collection, Iterable
from pathlib import Path

from nbformat import NotebookNode

import kalmanlib.teaching.demos
import matrixproofs
from booktools import notebooks
from booktools.contents import Page

LIBRARY = Path(kalmanlib.teaching.demos.__file__).parent.parent
CHECKER = Path(matrixproofs.__file__).parent
#: Chapters whose code has these words are run first. The first kind compiles what others then load.
#: Meanwhile the other cores take the second kind, which is long and needs no compiled code.
FIRST = ("numba", "nonlinear")


def _digest(parts: Iterable[object]) -> str:
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()


def surroundings(library: Path = LIBRARY) -> str:
    """A digest of all that an output depends on besides its notebook's code."""
    files = sorted(p for p in library.rglob("*") if p.is_file() and "__pycache__" not in p.parts)
    # Not all of sys.path: some imports add their own copies of packages to it.
    installed = importlib.metadata.distributions(
        path=[*site.getsitepackages(), str(site.USER_SITE)]
    )
    packages = {f"{found.name} {found.version}" for found in installed}
    contents = [(path.relative_to(library).as_posix(), path.read_bytes()) for path in files]
    return _digest([sys.version, sorted(packages), contents])


def present_surroundings() -> str:
    return surroundings() + surroundings(CHECKER)


def keep(notebook: NotebookNode, record: Path, current: str) -> None:
    """Remember a run, with its demos' frames, and the surroundings in which it began."""
    notebook.metadata.surroundings = current
    notebooks.write(notebook, record)


def _code(notebook: NotebookNode) -> list[str]:
    return [cell.source for cell in notebooks.code_cells(notebook)]


def run_pages(pages: list[Page], cache: Path, only: Collection[str] | None = None) -> None:
    """Give each notebook the outputs of a run of its code, with its demos' frames.

    A run is reused until the notebook's code, kalmanlib or an installed package changes. With
    `only`, no notebook runs but those named: the others take the last run of the same code,
    however old, or else keep their stored outputs.
    """
    current = present_surroundings()
    runnable = {page.path: page for page in pages if notebooks.code_cells(page.notebook)}

    def bring_up_to_date(path: Path) -> None:
        page, record = runnable[path], cache / path.name
        last = notebooks.read(record) if record.exists() else None
        if last and _code(last) != _code(page.notebook):
            last = None
        stale = last is None or last.metadata.get("surroundings") != current
        if stale and (only is None or page.name in only):
            start = time.perf_counter()
            notebooks.execute(page.notebook, path.name, frames=True)
            keep(page.notebook, record, current)
            print(f"ran {path.name} in {time.perf_counter() - start:.0f} s", flush=True)
        elif last:
            pairs = zip(*map(notebooks.code_cells, (page.notebook, last)), strict=True)
            for cell, ran in pairs:
                cell.outputs = ran.outputs

    def place(path: Path) -> list[bool]:
        return [word not in "".join(_code(runnable[path].notebook)) for word in FIRST]

    notebooks.for_each(sorted(runnable, key=place), bring_up_to_date)
