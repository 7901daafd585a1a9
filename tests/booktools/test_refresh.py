"""Running notebooks: for their stored outputs, and for the site."""

import os

import pytest
from book_support import code, python, text, write_book
from nbformat.v4 import new_notebook

from booktools import ROOT, notebooks, runs
from booktools.contents import read_pages
from booktools.refresh import refresh

DEMO = """\
from kalmanlib.teaching.demos import Slider, demo
from kalmanlib.teaching.figures import figure

@demo(alt="Empty axes.", x=Slider("x", [1, 0]))
def empty(x):
    return figure(height=1 / x)[0]"""


def test_refreshed_outputs_repeat_and_nbval_guards_them(tmp_path):
    cells = [text("# One"), code(DEMO, "hide-input"), code("print(6 * 7)")]
    path = write_book(tmp_path, {"one.ipynb": cells})
    refresh(path)
    stored = path.read_bytes()
    refresh(path)
    assert path.read_bytes() == stored
    drawing = notebooks.read(path).cells[1]
    assert drawing.metadata.jupyter.source_hidden
    assert set(drawing.outputs[0].data) == {"image/png", "text/plain"}

    path.write_bytes(stored.replace(b'"42\\n"', b'"43\\n"'))
    done = python("-m", "pytest", "--nbval", "--nbval-current-env", path, check=False, cwd=tmp_path)
    assert "1 failed, 1 passed" in done.stdout


def test_a_failing_cell_is_named_and_nothing_is_lost(tmp_path):
    path = write_book(tmp_path, {"one.ipynb": [text("# One"), code("x = 0"), code("1 / x")]})
    before = path.read_bytes()
    with pytest.raises(notebooks.BookError, match=r"(?s)one.ipynb: cell 3 failed.*ZeroDivision"):
        refresh(path)
    assert path.read_bytes() == before


def test_a_demo_that_fails_at_one_end_fails_the_build(tmp_path):
    write_book(tmp_path, {"one.ipynb": [code(DEMO)]})
    with pytest.raises(notebooks.BookError, match="drawing {'x': 0}"):
        runs.run_pages(read_pages(tmp_path), tmp_path / "runs")


def test_a_run_is_reused_until_the_code_or_the_library_changes(tmp_path, monkeypatch):
    library = tmp_path / "library"
    library.mkdir()
    digest = runs.surroundings
    monkeypatch.setattr(runs, "surroundings", lambda *_: digest(library))

    def output(title, comment, data, only=None):
        (library / "data.csv").write_text(data)
        source = f"import uuid; print(uuid.uuid4())  # {comment}"
        write_book(tmp_path, {"one.ipynb": [text(title), code(source)]})
        pages = read_pages(tmp_path)
        runs.run_pages(pages, tmp_path / "runs", only)
        return pages[0].notebook.cells[1].outputs[0].text

    first = output("# One", "a", "1")
    assert output("# New prose", "a", "1") == first
    assert output("# One", "a", "2", only=[]) == first
    second = output("# One", "a", "2")
    assert len({first, second, output("# One", "b", "2")}) == 3


KEEP_RUNS = """\
import pathlib, whole_suite

def pytest_configure(config):
    here = pathlib.Path(__file__).parent
    config.pluginmanager.register(whole_suite.KeepRuns(here / "chapters", here / "runs"))"""


def test_the_site_gets_nbvals_run_of_a_chapter_only_if_it_passed(tmp_path, monkeypatch):
    cells = [code(DEMO.replace("[1, 0]", "[1, 2]")), code("import os; print(os.listdir()); 42")]
    right = write_book(tmp_path, {"right.ipynb": cells})
    refresh(right)
    wrong = [code("print(1)"), code("print(2)")]
    wrong[0].execution_count = 1
    notebooks.write(new_notebook(cells=wrong), right.with_name("wrong.ipynb"))
    (tmp_path / "conftest.py").write_text(KEEP_RUNS)
    monkeypatch.setenv("PYTHONPATH", f"{ROOT / 'tests'}{os.pathsep}{ROOT}", prepend=os.pathsep)
    done = python("-m", "pytest", "--nbval", "--nbval-current-env", check=False, cwd=tmp_path)
    assert "1 failed, 3 passed" in done.stdout
    assert [path.name for path in (tmp_path / "runs").iterdir()] == [right.name]

    kept, afresh = read_pages(tmp_path), read_pages(tmp_path)
    runs.run_pages(afresh, tmp_path / "other runs")
    monkeypatch.delattr(notebooks, "execute")
    runs.run_pages(kept, tmp_path / "runs")
    assert [cell.outputs for cell in kept[0].notebook.cells] == [
        cell.outputs for cell in afresh[0].notebook.cells
    ]
