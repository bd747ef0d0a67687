"""Install the committed project from a built wheel and from a git URL, and use each outside the checkout."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCE_FOLDERS = {"labsync": "labsync", "drivers": "labsync/drivers", "firmware_sim": "labsync/firmware_sim"}


def output_of(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def check(folder, requirement):
    output_of(sys.executable, "-m", "venv", "--clear", "venv", cwd=folder)
    output_of("venv/bin/pip", "install", "--quiet", requirement, cwd=folder)
    (packages,) = folder.glob("venv/lib/python*/site-packages")
    for name in output_of("git", "ls-files", *SOURCE_FOLDERS, cwd=ROOT).splitlines():
        top, _, rest = name.partition("/")
        if not (packages / SOURCE_FOLDERS[top] / rest).exists():
            sys.exit(f"{name} is not installed; add its package or pattern to pyproject.toml")
    command = ("venv/bin/labsync", "identify", "emulator:chua", "--model", "chua", "--strict", "--json")
    print(Path(requirement).name, json.loads(output_of(*command, cwd=folder))["verdict"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        output_of("git", "clone", "--quiet", ROOT, "clone", cwd=folder)
        output_of(sys.executable, "-m", "build", "--quiet", "--outdir", ".", "clone", cwd=folder)
        check(folder, str(next(folder.glob("*.whl"))))
        check(folder, f"git+{ROOT.as_uri()}")
