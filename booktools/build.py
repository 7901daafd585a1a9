"""Build the site, with warnings as errors: python -m booktools.build"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path

from jupyter_book.sphinx import build_sphinx

from booktools import BUILD, ROOT, browser, pdf
from booktools.contents import page_paths
from booktools.downloads import FOLDER
from booktools.notebooks import BookError

SITE = BUILD / "html"


def build(
    site: Path = SITE,
    *,
    root: Path = ROOT,
    run_only: Collection[str] | None = None,
    downloads: bool = True,
    need_pdf: bool = False,
) -> None:
    """Build afresh into the folder `site`. After warnings it is written all the same."""
    site = site.resolve()
    if site.exists() and any(site.iterdir()) and not (site / ".buildinfo").exists():
        raise BookError(f"{site} holds files that are not a built site; choose another folder.")
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch) / "html"
        status = build_sphinx(
            root,
            draft,
            path_config=root / "_config.yml",
            noconfig=True,
            confoverrides={
                "external_toc_path": (root / "_toc.yml").as_posix(),
                "latex_individualpages": False,
                "book_run_only": run_only,
                "book_downloads": downloads,
            },
            quiet=True,
            warningiserror=True,
            keep_going=True,
        )
        if isinstance(status, BaseException):
            raise BookError("The build failed.")
        (draft / ".nojekyll").touch()  # or GitHub Pages would hide the folders that start with _
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(draft, site, dirs_exist_ok=True)
    if status:
        raise BookError(f"The build gave warnings, which count as errors. Its pages are in {site}.")
    if need_pdf and not (site / FOLDER / pdf.NAME).exists():
        raise BookError(f"The PDF could not be printed. The rest of the site is in {site}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=SITE, help="the site's folder")
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument("--pdf", action="store_true", help="fail if the PDF cannot be printed")
    extent.add_argument(
        "--draft",
        nargs="*",
        metavar="NOTEBOOK",
        help="run no notebook but those whose names begin so (03, 12a), and make no downloads",
    )
    options = parser.parse_args()
    if options.pdf and not browser.find_chromium():
        sys.exit(browser.MISSING)
    run_only = None
    if options.draft is not None:
        run_only = []
        for word in options.draft:
            names = [path.stem for path in page_paths() if path.name.startswith(Path(word).name)]
            if not names:
                parser.error(f"no page in _toc.yml begins with {word}")
            run_only += names
    try:
        build(options.out, run_only=run_only, downloads=run_only is None, need_pdf=options.pdf)
    except BookError as error:
        sys.exit(str(error))
    for product in (options.out / "index.html", *sorted(options.out.glob("downloads/*"))):
        print(f"Made {product}")


if __name__ == "__main__":
    main()
