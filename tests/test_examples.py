"""The examples of the README, the manual and the help run as they are written."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import make_reference
import pytest
from helpers import ROOT, SAMPLES

import blupcli
from blupcli.cli.briefs import BRIEFS
from blupcli.cli.main import blupwave as commands

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCKS = [
    pytest.param(language, code, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, (language, code) in enumerate(re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page.read_text("utf-8")))
    # The test command is run by `.ci/run`, and the example step by a test of its own.
    if "pytest" not in code and not code.startswith("def take_logarithm")
]


@pytest.mark.parametrize(("language", "code"), BLOCKS)
def test_an_example_runs(folder, language, code):
    shutil.copytree(SAMPLES, "sample_data")
    if language == "python":
        for module in {"sklearn", "pybaselines"} & set(re.findall(r"\w+", code)):
            pytest.importorskip(module)
        exec(code, {})
        return
    if os.name == "nt" or ("jq " in code and not shutil.which("jq")):
        pytest.skip("it needs a POSIX shell and its tools")
    code = re.sub(r"(?m)^python3 -m venv .*$", "", code)  # It is installed already.
    script = f'blupwave() {{ {shlex.quote(sys.executable)} -m blupcli "$@"; }}\n{code}'
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script], capture_output=True, text=True, env=os.environ | {"PATH": path}
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], anchor


def test_the_reference_page_is_that_of_the_docstrings():
    assert (ROOT / "docs/reference.md").read_text("utf-8") == make_reference.page(), "run docs/make_reference.py"


def test_the_citation_names_this_version():
    assert f"\nversion: {blupcli.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("name", ["", *commands.commands])
def test_the_short_help_fits_one_screen(blupwave, name):
    lines = blupwave(*name.split(), "-h", env=os.environ | {"COLUMNS": "80"}).stdout.decode().splitlines()
    assert 5 < len(lines) < 24 and max(map(len, lines)) <= 80


@pytest.mark.parametrize("name", commands.commands)
def test_the_help_names_real_flags_and_its_examples_parse(blupwave, name):
    command, whole = commands.commands[name], blupwave(name, "--help").stdout.decode()
    flags = {flag for option in command.params for flag in option.opts if flag.startswith("-")}
    assert flags <= set(re.findall(r"-[\w-]+", whole))
    assert set(re.findall(r"--[a-z-]+", BRIEFS.get(name, ""))) <= flags | {"--help"}
    examples = re.findall(rf"(?m)^ +blupwave {name} (.*?)(?:  |$)", f"{whole}\n{BRIEFS.get(name, '')}")
    assert examples and all(command.make_context(name, example.split()).params for example in examples)
