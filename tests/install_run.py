"""Install the committed tree into a new environment, outside the checkout, and run the main job.

python tests/install_run.py wheel|git [--no-compiler]
"""

import argparse
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]


def run(*command, **keywords):
    done = subprocess.run(command, capture_output=True, text=True, **keywords)
    assert done.returncode == 0, f"{command} failed:\n{done.stdout}\n{done.stderr}"
    return done.stdout


def install_and_run(folder, source, compiler=True, own_dependencies=True):
    """Return what `barabanov doctor` and examples/screen.py print."""
    home = folder / "env"
    venv.create(home, with_pip=own_dependencies)
    python = home / "bin" / "python"
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    if not compiler:
        environment["CXX"] = environment["CC"] = str(folder / "no-such-compiler")
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":  # built from the source archive, which must therefore be whole
        run(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT, env=environment)
        (target,) = (folder / "dist").glob("*.whl")
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--no-cache-dir", target]
    run(*pip, *([] if own_dependencies else ["--no-deps"]), env=environment)
    if not own_dependencies:
        (packages,) = home.glob("lib/*/site-packages")
        (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.copy(ROOT / "examples" / "screen.py", folder)
    doctor = run(home / "bin" / "barabanov", "doctor", cwd=folder, env=environment)
    return doctor, run(python, "screen.py", cwd=folder, env=environment)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", choices=("wheel", "git"))
    parser.add_argument("--no-compiler", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print(
            *install_and_run(Path(scratch), arguments.source, not arguments.no_compiler), sep="\n"
        )
