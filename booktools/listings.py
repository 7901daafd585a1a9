"""Parse a page without its code listings, which hold most of its tags and are never changed."""

import re

from bs4 import BeautifulSoup

_LISTING = re.compile(r'(?<=<div class="highlight"><pre>).*?(?=</pre>)', re.DOTALL)
_MARK = re.compile(r"<!--listing (\d+)-->")


class Listings:
    """Holds the listings of the pages that it has parsed."""

    def __init__(self) -> None:
        self._held: list[str] = []

    def parse(self, html: str) -> BeautifulSoup:
        """The tree of a page, with a comment in the place of each listing."""
        return BeautifulSoup(_LISTING.sub(self._hold, html), "html.parser")

    def put_back(self, html: str) -> str:
        """HTML made from such trees, with its listings again."""
        return _MARK.sub(lambda mark: self._held[int(mark[1])], html)

    def _hold(self, listing: re.Match[str]) -> str:
        self._held.append(listing[0])
        return f"<!--listing {len(self._held) - 1}-->"
