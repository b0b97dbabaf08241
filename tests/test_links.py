# SPDX-License-Identifier: GPL-3.0-or-later
"""Every relative link in the manual leads to a file, and to a heading if it names one."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.S | re.M)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        yield link, (page.parent / name).resolve() if name else page, anchor


def broken_links(page):
    return [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    assert broken_links(page) == []


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text(
        "## Each epoch: `--filter none`\n```sh\n# comment\n```\n"
        "[a](a.md#each-epoch---filter-none) [b](b.md) [c](#comment) [d](https://example.org)"
    )
    assert broken_links(page) == ["b.md", "#comment"]


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {target for _, target, _ in links(PAGES[0])}


def test_the_functions_that_the_method_cites_are_where_it_says():
    citations = re.findall(
        r"((?:`[\w.]+`[,\s]+(?:and\s+)?)+)in\s+\[.*?\]\((.*?)\)", prose(ROOT / "docs/method.md")
    )
    assert citations
    for names, path in citations:
        source = (ROOT / "docs" / path).read_text()
        for name in re.findall(r"(\w+)`", names):
            assert re.search(rf"(def|class) {name}\b", source), f"{name} is not in {path}"
