"""Run the code in the README and the manual, the example scripts and the notebooks."""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOK = (
    "import sys, nbclient, nbformat; "
    "nbclient.NotebookClient(nbformat.read(sys.argv[1], 4), timeout=900, kernel_name='python3').execute()"
)


def run(path):
    """What went wrong, or None."""
    env = (
        os.environ
        | {"OPENBLAS_NUM_THREADS": "1"}
        | ({} if path.suffix == ".ipynb" else {"MPLBACKEND": "Agg"})
    )
    if path.suffix == ".md":
        code = "\n".join(
            re.findall(r"^```python\n(.*?)^```", path.read_text("utf-8"), re.DOTALL | re.MULTILINE)
        )
        arguments = ["-c", code]
    else:
        arguments = ["-c", NOTEBOOK, path] if path.suffix == ".ipynb" else [path]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=env, capture_output=True, text=True
        )
    print("FAILED" if done.returncode else "ran", path.relative_to(ROOT), flush=True)
    return f"{path}:\n{done.stderr}" if done.returncode else None


if __name__ == "__main__":
    found = [
        ROOT / "README.md",
        *ROOT.glob("docs/*.md"),
        *ROOT.glob("examples/*.py"),
        *ROOT.glob("examples/*.ipynb"),
    ]
    paths = [Path(name).resolve() for name in sys.argv[1:]] or sorted(found)
    with ThreadPoolExecutor(2) as pool:
        failures = [failure for failure in pool.map(run, paths) if failure]
    sys.exit("\n".join(failures) or 0)
