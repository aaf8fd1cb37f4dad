import re

import pytest

from tests.docs.examples import PAGES, ROOT, blocks_of, prose_of, text_of

COMMAND = re.compile(r"^( {4,}|\$ )(decentcomm|mpirun|sbatch|python|pip|launch/|tests/)", re.M)
# Prose may name a command, but one with arguments is an example.
INLINE_EXAMPLE = re.compile(r"`(?:decentcomm [a-z]+|mpirun|sbatch) [^`]+`")


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_no_command_stands_where_no_test_would_run_it(page):
    assert not COMMAND.findall(prose_of(page))
    assert not INLINE_EXAMPLE.findall(prose_of(page))
    assert {block.language for block in blocks_of(page)} <= {"sh", "python", "toml", "text", "json"}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page for page in PAGES[1:] if f"]({page})" not in text_of("README.md")] == []
