"""The manual's examples run, and its links lead somewhere."""

import re

import pytest

from tests.processes import ROOT, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def examples(page):
    blocks = FENCE.findall(page.read_text(encoding="utf-8"))
    return [code for kind, code in blocks if kind == "python" and not code.startswith("# not run")]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    """In a fresh interpreter, a page's blocks one after another. `python` asserts success."""
    for name in ("baselines", "policies"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the file of the user was run')")
    script = tmp_path / "train.py"
    script.write_text("\n".join(examples(page)), encoding="utf-8")
    python(script, cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(((?!https?:)[^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = prose(PAGES[0])
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_environments_page_names_every_feature_and_weight():
    from darp_env.env.controls.full import WEIGHT_NAMES
    from darp_env.env.observation import CLOCK_FEATURES, VEHICLE_FEATURES, ZONE_FEATURES

    text = prose(ROOT / "docs" / "environment.md")
    names = VEHICLE_FEATURES + ZONE_FEATURES + CLOCK_FEATURES + WEIGHT_NAMES
    assert [name for name in names if f"`{name}`" not in text] == []


def test_the_pages_name_every_feature_of_the_tasks_and_entities():
    from darp_env.env.environment import CONTROLS
    from darp_env.env.layout import REQUEST_FEATURES

    parts = [getattr(control, "features", {}).values() for control in CONTROLS.values()]
    pages = {"tasks.md": [name for part in parts for names in part for name in names]}
    for page, names in (pages | {"environment.md": REQUEST_FEATURES}).items():
        text = prose(ROOT / "docs" / page)
        assert [name for name in names if f"`{name}`" not in text] == []


def test_the_environments_page_gives_the_presets_as_they_are():
    from darp_env.dispatch.search import PRESETS, Search

    rows = re.findall(
        r'^\| `"(\w+)"` .* `(Search\(.*\))` \|$',
        prose(ROOT / "docs" / "environment.md"),
        re.MULTILINE,
    )
    assert {name: eval(code, {"Search": Search}) for name, code in rows} == PRESETS
