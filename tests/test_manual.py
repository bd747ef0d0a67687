"""The manual keeps up with the public interface, and its links lead somewhere."""

import inspect
import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

import labsync
import labsync.firmware_sim
from labsync._api._keywords import SettingKeywords

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PUBLIC = {name: getattr(each, name) for each in (labsync, labsync.firmware_sim) for name in each.__all__}
# For these classes the reference points to the JSON's keys, which are their fields.
KEYS_IN = {
    "Result": "identify.md",
    "Check": "models.md",
    "Analysis": "analyse.md",
    "PaperIdentifier": "paper.md",
}
# Users get these from labsync, and do not construct them.
GIVEN = ("SimulatedInstrument", "Truth")


def code_words(page):
    text = re.sub(r"```.*?```", "", (ROOT / "docs" / page).read_text("utf-8"), flags=re.DOTALL)
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", text))))


def keywords(function):
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind != parameter.VAR_KEYWORD:
            yield name
        elif name == "keywords":
            yield from get_args(get_type_hints(function)[name])[0].__annotations__
        elif name == "settings":
            yield from SettingKeywords.__annotations__


def members(name):
    public = PUBLIC[name]
    if not inspect.isclass(public):
        yield from keywords(public)
    elif not issubclass(public, Exception):
        if is_dataclass(public):
            yield from (each.name for each in fields(public))
        elif name not in GIVEN:
            yield from keywords(public)
        for member, value in inspect.getmembers(public):
            if not member.startswith("_"):
                yield from (member, *(keywords(value) if inspect.isroutine(value) else ()))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_reference_has_every_public_name_and_keyword(name):
    documented = code_words("python.md") | code_words(KEYS_IN.get(name, "python.md")) | {"self"}
    assert {each for each in (name, *members(name)) if not each.startswith("_")} - documented == set()


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
