"""What turns the notebooks into a site, bundles and a PDF. Not part of the kalmanlib wheel."""

import gc
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CHAPTERS = ROOT / "chapters"
BUILD = ROOT / "_build"

# Or the collector walks the trees of pages and of sympy's expressions again and again.
gc.set_threshold(200_000)

# jsonschema imports this if it can, which takes seconds, for a format that no notebook holds.
SLOW_AND_IDLE = "rfc3987_syntax"
sys.modules.setdefault(SLOW_AND_IDLE, None)  # type: ignore[arg-type]
