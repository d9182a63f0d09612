"""Build an sdist and from that a wheel, install it with no extras, and run the quickstart.

An install from the git repository must then have the same files. Further arguments are ``file:column`` pairs
for the quickstart to run on too.
"""

import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
UV = shutil.which("uv")


def run(*arguments, cwd=None):
    subprocess.run(arguments, cwd=cwd, check=True, stdout=subprocess.DEVNULL)


def python_with(folder, *requirements):
    """The Python of a new environment."""
    venv.create(folder, with_pip=not UV)
    python = folder / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    if UV:
        run(UV, "pip", "install", "--quiet", "--python", python, *requirements)
    else:
        run(python, "-m", "pip", "install", "--quiet", "--no-compile", *requirements)
    return python


def installed(folder):
    [package] = folder.glob("**/site-packages/geovario")
    return {path.relative_to(package) for path in package.rglob("*")}


def main(folder, surveys):
    builder = python_with(folder / "builder", "build")
    run(builder, "-m", "build", "--installer", "uv" if UV else "pip", "--outdir", folder / "dist", ROOT)
    python = python_with(folder / "wheel", *folder.glob("dist/*.whl"))
    python_with(folder / "git", "--no-deps", f"git+{ROOT.as_uri()}")
    differing = installed(folder / "wheel") ^ installed(folder / "git")
    assert not differing, f"Only one of the wheel and the last commit has {sorted(map(str, differing))}."

    shutil.copy(ROOT / "examples" / "quickstart.py", folder)
    named = (item.rsplit(":", 1) for item in surveys)
    for job in [[], *([Path(file).resolve(), column] for file, column in named)]:
        run(python, "quickstart.py", *job, cwd=folder)
        assert (folder / "report.html").read_text("utf-8").count("<img") > 5
        (folder / "report.html").unlink()
    print("The quickstart runs from the wheel, and git installs the same files.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), sys.argv[1:])
