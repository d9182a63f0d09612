"""Run the code in the README, and the example scripts. Building the manual runs the notebooks."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
#: The package check runs the first, and a test the second.
RUN_ELSEWHERE = ("quickstart.py", "grids.py")


def run(path):
    """What went wrong, or None."""
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "Agg"}
    arguments = [path]
    if path.suffix == ".md":
        blocks = re.findall(r"^```python\n(.*?)^```", path.read_text("utf-8"), re.DOTALL | re.MULTILINE)
        # A newcomer's first lines must not draw a warning.
        strict = "import warnings, geovario; warnings.simplefilter('error', geovario.VarioWarning)"
        arguments = ["-c", "\n".join([strict, *blocks])]
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "examples" / "data", Path(folder, "examples", "data"))
        done = subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=env, capture_output=True, text=True
        )
    print("FAILED" if done.returncode else "ran", path.relative_to(ROOT), flush=True)
    return f"{path}:\n{done.stderr}" if done.returncode else None


if __name__ == "__main__":
    scripts = [path for path in sorted(ROOT.glob("examples/*.py")) if path.name not in RUN_ELSEWHERE]
    with ThreadPoolExecutor(2) as pool:
        failures = pool.map(run, [ROOT / "README.md", *scripts])
        sys.exit("\n".join(filter(None, failures)) or 0)
