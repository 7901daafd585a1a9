"""A kernel that is forked behaves as one that is started afresh."""

import pytest
from book_support import code
from nbformat.v4 import new_notebook

from booktools import notebooks

IMPORT = "import os, subprocess, sys, kalmanlib.teaching as t"


def run(*sources):
    notebook = new_notebook(cells=[code(source) for source in (IMPORT, *sources)])
    notebooks.execute(notebook, "one.ipynb")
    return [cell.outputs for cell in notebook.cells[1:]]


def test_one_notebook_leaves_nothing_behind_for_the_next():
    run("t.COLORS.clear(); open('left', 'w').close(); os.environ['LEFT'] = '1'")
    ((said,),) = run("print(bool(t.COLORS), os.listdir(), 'LEFT' in os.environ)")
    assert said.text == "True [] False\n"


def test_pyplot_and_other_programs_work():
    drawn, (status,) = run(
        "import matplotlib.pyplot as plt; plt.plot([1, 2]);",
        "print(subprocess.call([sys.executable, '-c', 'exit(3)']))",
    )
    assert "image/png" in drawn[0].data and status.text == "3\n"


def test_a_kernel_that_dies_is_reported():
    with pytest.raises(notebooks.BookError, match=r"(?s)cell 2 failed.*died"):
        run("os._exit(1)")
