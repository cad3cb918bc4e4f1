import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    ("page", "output"),
    [
        ("README.md", "0.0 0.0 driving"),
        ("docs/navigation.md", "0.0 0.0 driving"),
        ("docs/filter.md", "False 0.0 obstacle"),
    ],
)
def test_the_whole_programs_run(monkeypatch, capsys, page, output):
    monkeypatch.chdir(ROOT)
    (snippet,) = re.findall(r"```python\n(import .*?)```", text_of(ROOT / page), re.DOTALL)
    exec(snippet, {})
    assert capsys.readouterr().out == f"{output}\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_make_targets_and_named_modules_exist(page):
    text = text_of(page)
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)"#]*)#?([^)"]*)[)"]', text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor
    targets = re.findall(r"^([a-z0-9-]+):", text_of(ROOT / "Makefile"), re.MULTILINE)
    assert set(re.findall(r"(?:^|`)make ([a-z0-9-]+)", text, re.MULTILINE)) <= set(targets)
    for module in re.findall(r"`((?!tests|examples|launch|benchmarks)[a-z]+/\w+\.py)`", text):
        assert (ROOT / "src" / "hullnav" / "hullnav" / module).exists(), module
