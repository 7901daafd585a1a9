"""The instructor bundle is a course that the real nbgrader can release and mark."""

import csv
import os
import shutil
import sys
import zipfile

import nbformat
import pytest
from book_support import PAGES, python
from nbgrader.nbgraderformat import MetadataValidator

from booktools import bundles, course, notebooks

NAME = "project-1-tracker"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    top = tmp_path_factory.mktemp("term")
    (path,) = bundles.make(["instructor"], top)
    zipfile.ZipFile(path).extractall(top)
    return top / bundles.name("instructor") / "course"


def nbgrader(folder, *arguments):
    activated = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    python("-m", "nbgrader", *arguments, cwd=folder, env=os.environ | {"PATH": activated})


def test_every_exercise_is_in_a_valid_assignment_and_has_its_marks(folder):
    for page in PAGES:
        exercises = course.HEADING.findall(page.markdown)
        path = folder / "source" / page.name / f"{page.name}.ipynb"
        assert path.exists() == bool(exercises)
        if exercises:
            source = nbformat.read(path, 4)
            MetadataValidator().validate_nb(source)
            about = [cell.metadata.nbgrader for cell in source.cells if "nbgrader" in cell.metadata]
            for chapter, number in exercises:
                mine = [a for a in about if a.grade_id.startswith(f"exercise-{chapter}-{number}-")]
                assert sum(each.get("points", 0) for each in mine) in (2, 4, 6)
            assert not any(notebooks.tagged(cell, "solution") for cell in source.cells)


def test_a_right_a_wrong_and_an_untouched_submission_are_marked(folder):
    nbgrader(folder, "generate_assignment", NAME)
    released = folder / "release" / NAME / f"{NAME}.ipynb"
    assert not any(
        word in released.read_text("utf-8") for word in ("def run(", "seed=1", "We charge")
    )

    source = nbformat.read(folder / "source" / NAME / released.name, 4)
    answers = {cell.id: cell.source for cell in source.cells}
    slips = {"right": ("", ""), "wrong": ("sd**2", "sd"), "untouched": None}
    for student, slip in slips.items():
        handed_in = shutil.copytree(released.parent, folder / "submitted" / student / NAME)
        work = nbformat.read(released, 4)
        for cell in work.cells:
            about = cell.metadata.get("nbgrader", {})
            if slip and about.get("solution") and "-code-" in about["grade_id"]:
                cell.source = answers[cell.id].replace(*slip)
            elif student == "wrong" and about.get("grade") and not about["solution"]:
                cell.source = "pass"  # nbgrader puts the test back.
        nbformat.write(work, handed_in / released.name)

    nbgrader(folder, "autograde", NAME)
    nbgrader(folder, "export")
    with open(folder / "grades.csv", encoding="utf-8") as file:
        marks = {
            row["student_id"]: (row["score"], row["max_score"]) for row in csv.DictReader(file)
        }
    # Of 24 marks, the machine gives 4 for the model and 6 for the filter.
    assert marks == {
        "right": ("10.0", "24.0"),
        "wrong": ("4.0", "24.0"),
        "untouched": ("0.0", "24.0"),
    }
