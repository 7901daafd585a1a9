"""The checker in the page, on the site of a small book."""

import shutil
from urllib.parse import urlencode

import pytest
from book_support import PATIENCE, code, needs_chromium, small_book, text
from playwright.sync_api import expect

import matrixproofs
from booktools import ROOT, browser, checker, extension, node, runtime, servers
from booktools.build import build

PROVE = "from matrixproofs import prove\nprove({!r}, 'A, B: n x n')"
PAGES = {
    "01-one.ipynb": [
        text("# 1. One"),
        code(PROVE.format("(A B)'\n= B' A'  # swap & transpose \"<here>\"")),
        text("## Exercises\n\n### Exercise 1.1: a square\n\nMultiply it out."),
        code(PROVE.format("(A + B)^2  # a hint\n= A A + A B + B A + B B"), "solution"),
    ],
    "check.ipynb": [text(f"# Check\n\n{checker.MARK}\n\nMore words.")],
}
FOLLOW = """(hash) => location.hash === `#${hash}` || new Promise((heard) => {
  addEventListener("hashchange", () => heard(), {once: true});
  location.hash = hash;
})"""
SYMMETRIC = "A: n x n, symmetric"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = small_book(tmp_path_factory.mktemp("checker"), PAGES)
    build(root / "site", root=root, downloads=False)
    assert (root / "site" / runtime.FOLDER / "NOTICE.txt").exists(), "it has no checker"
    return root / "site"


@pytest.fixture(scope="module")
def window():
    with browser.chromium() as chromium, chromium.new_context() as context:
        context.set_default_timeout(PATIENCE)
        yield context


@pytest.fixture(scope="module")
def address(site):
    with servers.static_site(site) as served:
        yield f"{served}chapters/"


@pytest.fixture(scope="module")
def reader(window, address):
    """One page for most tests, so that Python starts only once; and all that it has asked for."""
    with window.new_page() as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        browser.open_typeset(page, f"{address}check.html")
        assert not [url for url in requests if runtime.FOLDER in url or "worker" in url]
        press_check(page)
        expect(page.get_by_role("progressbar")).to_be_visible()
        assert verdict(page) == "proved"
        assert any(url.endswith(".wasm") for url in requests)
        yield page, requests
        assert [url for url in requests if not url.startswith(address[: -len("chapters/")])] == []


def status(page):
    return page.locator(".kl-checker").get_by_role("status")


def press_check(page):
    page.get_by_role("button", name="Check", exact=True).click()


def verdict(page):
    page.wait_for_selector('.kl-checker [data-outcome]:not([data-outcome=""])', timeout=PATIENCE)
    return status(page).get_attribute("data-outcome")


def typed(page):
    return [page.locator(f"textarea[name={name}]").input_value() for name in ("chain", "given")]


def follow(page, **fields):
    """Go where a shared address leads, without leaving the page."""
    page.evaluate(FOLLOW, urlencode(fields))
    expect(page.locator("textarea[name=chain]")).to_have_value(fields["chain"])


def check(page, chain, given):
    follow(page, chain=chain, given=given)
    press_check(page)
    return verdict(page)


@needs_chromium
@pytest.mark.parametrize("example", checker.EXAMPLES, ids=lambda example: example.name)
def test_each_example_gets_the_verdict_that_it_gets_in_python(reader, example):
    page, _ = reader
    page.get_by_role("button", name=example.name).click()
    assert typed(page) == [example.chain, example.given]
    page.locator("textarea[name=chain]").press("Control+Enter")
    native = matrixproofs.report(example.chain, example.given)
    assert verdict(page) == native["outcome"] == example.outcome
    assert status(page).locator("mjx-container").count() == native["html"].count('class="math"') > 0
    if example.outcome == "refuted":
        assert status(page).locator("pre").text_content() == native["text"]


@needs_chromium
def test_the_address_holds_the_text_and_an_edit_marks_the_verdict_as_old(reader, window):
    page, _ = reader
    texts = ["Aᵀ = A  # 100% & more + #2", SYMMETRIC]
    for box, words in zip(page.locator("textarea").all(), texts, strict=True):
        box.fill(words)
    press_check(page)
    assert verdict(page) == "proved"
    with window.new_page() as friend:
        friend.goto(page.url)
        assert typed(friend) == texts
    page.locator("textarea[name=given]").press("Backspace")
    expect(status(page)).to_contain_class("kl-stale")


@needs_chromium
def test_an_example_does_not_lose_what_was_typed(reader):
    page, _ = reader
    page.locator("textarea[name=chain]").fill("my long derivation")
    page.get_by_role("button", name=checker.EXAMPLES[1].name).click()
    page.go_back()
    expect(page.locator("textarea[name=chain]")).to_have_value("my long derivation")


@needs_chromium
@pytest.mark.parametrize(
    "words",
    [
        '</textarea><img src="leak" onerror="window.ran = 1"><script>window.ran = 1</script>',
        "__import__('js').fetch('leak')",
        '"""); import js; js.fetch(\'leak\'); ("""',
        r"$\href{leak}{x}$ $\style{background: url(leak)}{x}$ $\class{leak}{x}$ $\cssId{leak}{x}$",
        r"$\require{html}\href{leak}{x}$ $\require{leak}$ $\color{red}{x}$ $\unicode[leak]{65}$",
        r"$\mmlToken{mi}[href='leak',style='background:url(leak)',class='leak',id='leak']{x}$",
        r"$\mmlToken{mi}[fontfamily='x;background:url(leak)',mathbackground='url(leak)']{x}$",
        r"$\label{leak}\ref{leak}$ $\) <img src=leak> \($",
    ],
)
def test_the_readers_text_stays_text(reader, words):
    page, requests = reader
    before = len(requests)
    assert check(page, f"A' = A  # {words}", SYMMETRIC) == "proved"
    acting = "img, script, a, [href], [src], [id], .leak, [style*=leak]"
    assert status(page).locator(acting).count() == 0
    for chain, given in ((f"{words} = A", SYMMETRIC), ("A' = A", words)):
        assert check(page, chain, given) == "error"
        assert status(page).locator(acting).count() == 0
    assert page.evaluate("window.ran") is None
    # Chromium asks for the icon again whenever the address changes, and fonts come as needed.
    assert [url for url in requests[before:] if not url.endswith(("favicon.svg", ".woff"))] == []


@needs_chromium
def test_a_reason_cannot_change_how_the_proof_reads(reader):
    page, _ = reader
    redefine = r"$\def\Sigma{Z}$ $\newcommand{\Sigma}{Z}$ $\DeclareMathOperator{\Sigma}{Z}$"
    assert check(page, f"Sigma  # {redefine}\n= Sigma''", "Sigma: n x n") == "proved"
    assert status(page).locator("mjx-c.mjx-c3A3").count() == 3  # two lines and the assumption


@needs_chromium
def test_only_a_page_of_the_book_can_be_the_way_back_to_an_exercise(reader):
    page, _ = reader
    for count, source in enumerate(["javascript:window.ran=1//a.html#b", "/a.html#b"]):
        follow(page, chain=f"{count} = ", exercise="1.1", **{"from": source})
        expect(page.locator(".kl-origin")).to_be_hidden()


@needs_chromium
def test_a_long_check_can_be_stopped_and_the_next_one_works(reader):
    page, _ = reader
    steps = "".join(f"\n= (A + {k} B)^-1 (A + {k} B) A" for k in range(1, 40))
    follow(page, chain=f"A{steps}", given="A, B: n x n, positive definite")
    press_check(page)
    expect(status(page)).to_have_text("Checking…")
    with page.workers[0].expect_event("close"):
        page.get_by_role("button", name="Stop").click()
    expect(status(page)).to_contain_text("Stopped")
    assert check(page, "A' = A", SYMMETRIC) == "proved"


@needs_chromium
def test_a_proof_and_an_exercise_open_the_checker_filled_in(window, address):
    with window.new_page() as page:
        page.goto(f"{address}01-one.html")
        page.get_by_role("link", name="Try it").click()
        page.wait_for_url("**/check.html#*")
        assert typed(page) == [
            "(A B)'\n= B' A'  # swap & transpose \"<here>\"",
            "A, B: n x n",
        ]
        expect(page.locator("textarea[name=chain]")).to_be_in_viewport()

        page.goto(f"{address}01-one.html")
        page.get_by_role("link", name="Do the algebra").click()
        page.wait_for_url("**/check.html#*")
        assert typed(page) == ["(A + B)^2\n= ", "A, B: n x n"]
        page.get_by_role("link", name="Exercise 1.1").click()
        page.wait_for_url("**/01-one.html#exercise-1-1-a-square")

        page.emulate_media(media="print")
        expect(page.locator("a[href*='chain=']:visible")).to_have_count(0)


@pytest.mark.parametrize(
    ("chain", "start"),
    [
        ("A + \n B # x = y\n<= C", "A + B\n<= "),
        ("x | y ~ N(m, V)", "x | y\n~ "),
        ("a=b=c", "a\n= "),
    ],
)
def test_an_exercise_gives_away_only_where_it_starts(chain, start):
    assert checker.opening(chain) == start


@needs_chromium
def test_from_a_file_the_page_says_what_to_do(window, site):
    with window.new_page() as page:
        page.goto((site / "chapters" / "check.html").as_uri())
        press_check(page)
        expect(status(page)).to_contain_text("python -m http.server")


@needs_chromium
def test_a_file_that_the_host_has_lost_is_named(window, site, address):
    (wasm,) = site.rglob("*.wasm")
    hidden = wasm.rename(wasm.with_suffix(".lost"))
    try:
        with window.browser.new_page() as page:  # with an empty cache
            page.goto(f"{address}check.html")
            press_check(page)
            assert verdict(page) == "error"
            expect(status(page)).to_contain_text("pyodide.asm.wasm gave the status 404")
    finally:
        hidden.rename(wasm)


@needs_chromium
def test_without_pyodide_the_build_goes_on_and_the_page_says_so(
    window, site, tmp_path, monkeypatch, capsys
):
    for name in ("package.json", "package-lock.json"):
        shutil.copy(ROOT / name, tmp_path)
    monkeypatch.setenv("npm_config_offline", "true")
    monkeypatch.setenv("npm_config_cache", str(tmp_path / "empty"))
    monkeypatch.setattr(node, "ROOT", tmp_path)
    monkeypatch.setattr(node, "MODULES", tmp_path / "node_modules")
    monkeypatch.setattr(runtime, "CACHE", tmp_path / "cache")
    assert extension.host_python(tmp_path / "site") is None
    assert "npm ci failed" in capsys.readouterr().err
    with window.new_page() as page:
        page.goto((site / "chapters" / "01-one.html").as_uri())
        page.set_content(checker.form(None))
        page.add_script_tag(path=site / "_static" / "checker.js")
        expect(status(page)).to_contain_text("built without the checker")
