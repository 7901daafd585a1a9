"""Put a second printing of its first pages into a long PDF, by appending an update to the file.

pypdf's own writer would read every object of the book, which takes a third as long as printing it.
"""

import io
from typing import Any

from pypdf import PdfReader
from pypdf.generic import IndirectObject, NameObject, NumberObject


def with_front(book: bytes, front: bytes) -> bytes:
    """Give the first pages what is drawn on those of `front`. They keep their links and tags."""
    old, new = PdfReader(io.BytesIO(book)), PdfReader(io.BytesIO(front))
    trailer: Any = old.trailer
    changed: dict[int, Any] = {}

    def renumbered(thing: Any) -> Any:
        """The same, with all that it refers to added after the book's own objects."""
        if isinstance(thing, IndirectObject):
            if (number := trailer["/Size"] + thing.idnum) not in changed:
                changed[number] = renumbered(thing.get_object())
            return IndirectObject(number, 0, old)
        if isinstance(thing, dict):
            thing.update({key: renumbered(value) for key, value in thing.items()})
        elif isinstance(thing, list):
            thing[:] = map(renumbered, thing)
        return thing

    for page, again in zip(old.pages, new.pages, strict=False):
        for part in map(NameObject, ("/Contents", "/Resources")):
            page[part] = renumbered(again.raw_get(part))
        assert page.indirect_reference
        changed[page.indirect_reference.idnum] = page

    out, table = io.BytesIO(), b"xref\n0 1\n0000000000 65535 f \n"
    out.write(book + b"\n")
    for number, thing in sorted(changed.items()):
        table += b"%d 1\n%010d 00000 n \n" % (number, out.tell())
        out.write(b"%d 0 obj\n" % number)
        thing.write_to_stream(out)
        out.write(b"\nendobj\n")
    start, previous = out.tell(), int(book[book.rindex(b"startxref") :].split()[1])
    trailer[NameObject("/Size")] = NumberObject(max(changed) + 1)
    trailer[NameObject("/Prev")] = NumberObject(previous)
    out.write(table + b"trailer\n")
    trailer.write_to_stream(out)
    out.write(b"\nstartxref\n%d\n%%%%EOF\n" % start)
    return out.getvalue()
