"""Every link in the manual, and every mention of a page in the source, leads somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("experiments/**/*.md")])


def prose_of(page):
    return re.sub(r"^ *```.*?^ *```$", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def links_of(page):
    return re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose_of(page)))


def anchors_of(page):
    """As GitHub makes them. A repeated heading gets a number."""
    names = [
        re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
        for heading in re.findall(r"^#+ (.*)$", prose_of(page), re.MULTILINE)
    ]
    return {f"{name}-{n}" if (n := names[:at].count(name)) else name for at, name in enumerate(names)}


def broken_links(page):
    def resolves(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors_of(target))

    return [link for link in links_of(page) if not resolves(link)]


def test_a_link_to_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `--flag`'s use\n```sh\n# comment\n```\n"
        "[a](#a---flags-use) [b](page.md#comment) [c](gone.md) [d](https://example.org) [e](page.md)"
    )
    assert broken_links(page) == ["page.md#comment", "gone.md"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_relative_link_resolves(page):
    assert broken_links(page) == []


def test_every_page_and_picture_of_the_manual_is_linked():
    linked = {(page.parent / link.partition("#")[0]).resolve() for page in PAGES for link in links_of(page)}
    assert [file.name for file in (ROOT / "docs").iterdir() if file.resolve() not in linked] == []


def test_every_page_that_the_source_names_exists():
    sources = (file for suffix in ("h", "cc", "py", "toml") for file in ROOT.glob(f"*/**/*.{suffix}"))
    own = (file for file in sources if file.relative_to(ROOT).parts[0] not in ("build", "dist", ".venv"))
    # The possessive marks another project's page, as in "ScaNN's docs/algorithms.md".
    named = {name for file in own for name in re.findall(r"(?<!'s )\bdocs/[\w-]+\.md", file.read_text())}
    assert named and [name for name in named if not (ROOT / name).exists()] == []
