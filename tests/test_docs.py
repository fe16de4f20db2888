"""Run the examples in the README and the docs, and check the output that they show."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from imperfect_surv.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"```(python|sh)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
SHARED = ROOT.parent / "shared" / "data"
PUBLISHED = re.compile(r"\b(cav_states|toenail|menopause|leptospirosis_fiji)\.csv")
RUNNABLE = re.compile("```python|^imperfect-surv ", re.MULTILINE)


def write_example_files():
    assert main(["demo", "--data", "."]) == 0
    for path in SHARED.glob("*.csv"):
        shutil.copy(path, path.name)


def run_example(language, code, namespace):
    if language == "python":
        if PUBLISHED.search(code) and not SHARED.exists():
            pytest.skip("The page reads published data, which are not in the repository.")
        exec(code, namespace)
        return
    for line in code.replace("\\\n", "").splitlines():
        if line.startswith("imperfect-surv "):
            words = shlex.split(line, comments=True)[1:]
            if SHARED.exists() or not PUBLISHED.search(line):
                assert main(words) == 0, line


@pytest.mark.parametrize(
    "page", [p for p in PAGES if RUNNABLE.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_example_files()
    namespace = {}
    for language, code, shown in EXAMPLE.findall(page.read_text("utf-8")):
        run_example(language, code, namespace)
        printed = capsys.readouterr().out
        same = doctest.OutputChecker().check_output(shown, printed, doctest.NORMALIZE_WHITESPACE)
        assert same or not shown, f"{code}\nprinted\n{printed}"
    if page.name == "migrating.md":
        for call in re.findall(r"^\| `.*?` \| `(.*?)` \|$", page.read_text("utf-8"), re.MULTILINE):
            eval(call, namespace)


def test_the_site_builds_without_warnings(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    shutil.copytree(ROOT / "imperfect_surv", tmp_path / "imperfect_surv")
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    command = [sys.executable, "-m", "zensical", "build", "--strict"]
    built = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert built.returncode == 0, built.stdout + built.stderr
    assert 'src="data:image/svg+xml' in (tmp_path / "site/methods.html").read_text("utf-8")
    text = re.sub(r"\s+|<.*?>", "", (tmp_path / "site/api.html").read_text("utf-8"))
    assert "window_sensitivity" in text
    assert re.search(r"window\(float,default:14", text), "names on one line keep their own defaults"


@pytest.mark.parametrize("page", ["README.md", "CHANGELOG.md"])
def test_links_from_outside_the_site(page):
    links = re.findall(r"\]\(([^)#]+)", (ROOT / page).read_text("utf-8"))
    assert [link for link in links if not (ROOT / link).exists()] == []
