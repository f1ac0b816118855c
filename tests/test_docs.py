"""The manual's examples run, and its links lead somewhere."""

import json
import re

import gymnasium as gym
import pytest

import darp_env
from tests.processes import ROOT, python

PAGES = [
    ROOT / "README.md",
    *sorted({*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")} - {ROOT / "README.md"}),
]
FENCE = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def examples(page):
    blocks = FENCE.findall(page.read_text(encoding="utf-8"))
    codes = [code for kind, code in blocks if kind == "python" and not code.startswith("# not run")]
    return [re.sub(r"\.learn\([\d_]+\)", ".learn(1)", code) for code in codes]  # one round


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
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in readme] == []


def test_the_api_reference_has_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    listed = {
        *re.findall(r"^\.\. auto\w+:: (\w+)$", page, re.MULTILINE),
        *darp_env.importing.__all__,
    }
    assert {*darp_env.__all__} - listed == {"__version__"}


def test_every_agent_is_listed():
    from darp_env.runner.agents import AGENTS

    text = prose(ROOT / "docs" / "agents.md")
    assert [name for name in AGENTS if f"`{name}`" not in text] == []


@pytest.mark.parametrize("name", ["", "Assign", "Relocate", "Steer", "Dispatch"])
def test_each_id_has_a_page_with_its_spaces_and_arguments(name):
    env = gym.make(f"DARP-Vienna{name}-v0")
    text = prose(ROOT / "docs" / f"env-{name.lower() or 'vienna'}.md")
    facts = [
        f"| Action space | `{env.action_space}`",
        f"| Observation space | `{env.observation_space}`",
    ]
    facts = facts[: 1 if name == "Dispatch" else 2]  # a Dict is too long to quote
    facts += [f"`{option}={json.dumps(value)}`" for option, value in env.spec.kwargs.items()]
    assert [fact for fact in facts if fact not in text] == []


def test_the_pages_name_every_feature_and_weight():
    from darp_env.engine.controls.full import WEIGHT_NAMES
    from darp_env.engine.controls.task import FLEET_FEATURES
    from darp_env.engine.layout import REQUEST_FEATURES
    from darp_env.env.environment import CONTROLS
    from darp_env.observation import CLOCK_FEATURES, VEHICLE_FEATURES, ZONE_FEATURES

    wanted = [
        ("env-vienna.md", VEHICLE_FEATURES + ZONE_FEATURES + CLOCK_FEATURES),
        ("env-steer.md", WEIGHT_NAMES),
        ("environment.md", REQUEST_FEATURES),
    ]
    for task, control in CONTROLS.items():
        for part, names in getattr(control, "features", {}).items():
            shared = [name for name in names if part == "fleet" and name in FLEET_FEATURES]
            wanted += [("tasks.md", shared), (f"env-{task}.md", set(names) - set(shared))]
    for page, names in wanted:
        text = prose(ROOT / "docs" / page)
        assert [name for name in names if f"`{name}`" not in text] == [], page


def test_the_environments_page_gives_the_presets_as_they_are():
    from darp_env.dispatch.search import PRESETS, Search

    rows = re.findall(
        r'^\| `"(\w+)"` .* `(Search\(.*\))` \|$',
        prose(ROOT / "docs" / "environment.md"),
        re.MULTILINE,
    )
    assert {name: eval(code, {"Search": Search}) for name, code in rows} == PRESETS
