"""The Markdown pages of the project, and running the examples in one as a reader would.

A page's blocks run in order, in one folder:

- `python` blocks share their names, as in one script.
- In an `sh` block, each `snd` command runs. Those that install or test the project are only checked to name things
  that exist.
- A block of any kind after the line `<!-- file: NAME -->` is saved under that name.
- A `text` block straight after a `python` or `sh` block is an excerpt of what that prints. `...` stands for any text.
"""

import io
import re
import runpy
import shlex
import tomllib
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from typer.testing import CliRunner

from pyomo_snd.cli.app import app
from tests.plants import ROOT

PAGES = sorted(
    page for pattern in ("*.md", "docs/**/*.md", "models/**/*.md", "notebooks/*.md") for page in ROOT.glob(pattern)
)
FENCED = re.compile(r"^(?:<!-- file: (\S+) -->\n+)?```(\S*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
EXCERPT = re.compile(r"\s*^```text\n(.*?)^```$", re.DOTALL | re.MULTILINE)


@dataclass(frozen=True)
class Block:
    file: str | None
    language: str
    code: str
    line: int
    excerpt: str | None


def read(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    """The blocks of a page that are run or saved."""
    text = read(page)
    return [
        Block(
            *found.groups(),
            text.count("\n", 0, found.start(3)),
            (shown := EXCERPT.match(text, found.end())) and shown[1],
        )
        for found in FENCED.finditer(text)
        if found[1] or found[2] in ("python", "sh")
    ]


def run_examples(page):
    """Run a page in the working folder."""
    names = {"__name__": "__main__"}
    for block in examples(page):
        if block.file:
            Path(block.file).write_text(block.code, encoding="utf-8")
            continue
        with redirect_stdout(io.StringIO()) as printed:
            if block.language == "python":
                # Blank lines stand for the prose, so a traceback has the page's own line numbers.
                exec(compile("\n" * block.line + block.code, str(page), "exec", dont_inherit=True), names)
            else:
                for line in block.code.replace("\\\n", " ").splitlines():
                    if words := shlex.split(line, comments=True):
                        run_command(words, may_fail=bool(block.excerpt))
        if block.excerpt:
            check_excerpt(block.excerpt, printed.getvalue(), f"{page.name}, line {block.line}")


def run_command(words, may_fail):
    match words:
        case ["snd", *arguments]:
            done = CliRunner().invoke(app, arguments, catch_exceptions=False, env={"COLUMNS": "100"})
            is_verdict = done.exit_code == 1 and arguments[0] in ("evaluate", "reconcile")
            assert done.exit_code == 0 or is_verdict or may_fail, f"{shlex.join(words)}\n{done.output}"
            print(done.output)
        case ["python", "-m", module, *_]:
            assert (ROOT / f"{module.replace('.', '/')}.py").exists()
        case ["python", script]:
            runpy.run_path(script, run_name="__main__")
        case ["make", *targets]:
            assert set(targets) <= set(re.findall(r"^(\w+):", read(ROOT / "Makefile"), re.MULTILINE))
        case ["pip", "install", *_, what]:
            offered = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]["optional-dependencies"]
            assert what.startswith(".") and set(re.findall(r"\w+", what)) <= set(offered)
        case ["pytest" | "jupyter", *arguments]:
            assert all((ROOT / path).exists() for path in arguments if "/" in path)
        case _:
            assert words in (["python3", "-m", "venv", ".venv"], ["source", ".venv/bin/activate"]), words


def check_excerpt(excerpt, printed, place):
    """Each line of the excerpt is in what was printed, in order, however that is spaced and folded."""
    rest = _squeezed(printed)
    for part in re.split(r"\n|\.\.\.", excerpt):
        if wanted := _squeezed(part):
            _, found, rest = rest.partition(wanted)
            assert found, f"{place}: {part!r} is not in\n{printed}"


def _squeezed(text):
    return " ".join(text.replace("─", " ").split())
