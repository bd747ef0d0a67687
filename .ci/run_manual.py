"""Run the examples, the docstrings' examples, and each `sh` and `python` block of the README and docs/.

A page's blocks run in order in a scratch folder, and its Python blocks share their variables.
"""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PYTEST = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
EXAMPLES = {
    "emulator_in_ci.py": lambda path: [*PYTEST, path],
    "reproduce_paper.py": lambda path: [sys.executable, path, "--duration", "1000", "--seeds", "1", "--json"],
}


def page_script(page):
    lines = ["import subprocess"]
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        lines.append(
            code if language == "python" else f"subprocess.run(['bash', '-ec', {code!r}], check=True)"
        )
    return "\n".join(lines)


def jobs():
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        yield page.name, [sys.executable, "-c", page_script(page)]
    for example in sorted(ROOT.glob("examples/*.py")):
        yield example.name, EXAMPLES.get(example.name, lambda path: [sys.executable, path])(example)
    yield "docstrings", [*PYTEST, "--doctest-modules", "--pyargs", "labsync", "labsync.firmware_sim"]


def run(job):
    name, command = job
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
    print(f"FAILED {name}\n{done.stdout}{done.stderr}" if done.returncode else f"ok {name}", flush=True)
    return done.returncode


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        sys.exit(any(list(pool.map(run, jobs()))))
