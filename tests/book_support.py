"""Helpers for the tests of the book and of the tools that build it."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from playwright.sync_api import expect

from booktools import ROOT, browser, notebooks
from booktools.contents import read_pages
from kalmanlib.teaching import playgrounds

PAGES = read_pages()

# Every wait ends when its condition holds, so a long limit costs nothing but on a failure.
PATIENCE = 120_000  # milliseconds
expect.set_options(timeout=PATIENCE)

needs_chromium = pytest.mark.skipif(
    not browser.find_chromium() and not os.environ.get("BOOK_REQUIRE_BROWSER"),
    reason=browser.MISSING,
)


def text(source, *tags):
    return new_markdown_cell(source, metadata={"tags": list(tags)})


def code(source, *tags):
    return new_code_cell(source, metadata={"tags": list(tags)})


def write_book(root, pages):
    """Write a small book: for each file's name, its Markdown or its list of cells."""
    (root / "chapters").mkdir(exist_ok=True)
    for name, content in pages.items():
        if isinstance(content, str):
            (root / "chapters" / name).write_text(content, encoding="utf-8")
        else:
            notebooks.write(new_notebook(cells=content), root / "chapters" / name)
    first, *rest = (f"chapters/{name}" for name in pages)
    entries = ", ".join(f"{{file: {name}}}" for name in rest)
    chapters = f"chapters: [{entries}]\n" if rest else ""
    (root / "_toc.yml").write_text(f"format: jb-book\nroot: {first}\n{chapters}")
    return root / first


def small_book(folder, pages):
    """Write a book that can be built, with the real one's settings, and give its folder."""
    root = folder / "book"
    shutil.copytree(ROOT / "chapters" / "_static", root / "chapters" / "_static")
    shutil.copy(ROOT / "_config.yml", root)
    write_book(root, pages)
    return root


def python(*arguments, check=True, **options):
    """Run this Python and give the finished process."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
    assert not (check and done.returncode), done.stdout + done.stderr
    return done


def demo_count(page):
    return sum(cell.source.count("@demo(") for cell in notebooks.code_cells(page.notebook))


def playground_count(page):
    made = rf"^(\w+ = )?({'|'.join(playgrounds.__all__)})\("
    cells = notebooks.code_cells(page.notebook)
    return sum(len(re.findall(made, cell.source, re.MULTILINE)) for cell in cells)
