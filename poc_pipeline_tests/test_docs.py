import re
import shlex

import pytest
import typer

from poc_pipeline.cli.main import build_app
from poc_pipeline_tests.reference_docs import PAGES, page_text
from poc_pipeline_tests.support import PROJECT

DOCUMENTS = [
    PROJECT / "README.md",
    PROJECT / "data/README.md",
    *sorted((PROJECT / "docs").rglob("*.md")),
    PROJECT / "CHANGELOG.md",
]
each_document = pytest.mark.parametrize(
    "document", DOCUMENTS, ids=lambda path: str(path.relative_to(PROJECT))
)


@pytest.fixture(scope="module")
def commands():
    return typer.main.get_command(build_app())


@pytest.mark.parametrize("name", PAGES)
def test_reference_pages_are_up_to_date(name):
    is_current = (PROJECT / "docs" / name).read_text(encoding="utf-8") == page_text(name)
    assert is_current, "run `make docs`"


def test_the_index_lists_every_page():
    docs = PROJECT / "docs"
    listed = set(re.findall(r"\(([\w/-]+\.md)", (docs / "README.md").read_text(encoding="utf-8")))
    assert listed == {page.relative_to(docs).as_posix() for page in docs.rglob("*.md")} - {"README.md"}


@each_document
def test_links_lead_somewhere(document):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", document.read_text(encoding="utf-8")):
        target = document.parent / file if file else document
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


@each_document
def test_commands_and_flags_exist(document, commands):
    text = document.read_text(encoding="utf-8").replace("\\\n", " ")
    for line in re.findall(r"(?:^ *(?:\$ )?|`)poc ([a-z][^`#\n]*)", text, re.MULTILINE):
        command, words = commands, shlex.split(line.replace("'s ", " "))
        while hasattr(command, "commands") and words:
            command = command.commands[words.pop(0).split("|")[0]]
        known = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
        assert set(re.findall(r"--[a-z-]+", " ".join(words))) <= known | {"--help"}, line
