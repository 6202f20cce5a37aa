"""Set up .venv in this folder if need be, then run the demo or the tests.

python3 run.py demo [OPTIONS OF spsa demo]
python3 run.py test [OPTIONS OF pytest]
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# For each task: what to install, and the module to run with its arguments.
TASKS = {
    "demo": (".", ["spsa_service", "demo"]),
    "test": (".[test]", ["pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]),
}


def install(requirement: str) -> None:
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + requirement.encode()).hexdigest()
    if (done := VENV / f"installed-{wanted[:16]}").exists():
        return
    print(f"Installing into {VENV}; this takes a minute, once.", flush=True)
    if not PYTHON.exists():
        # Debian's Python has pip without ensurepip; its pip can still fill an environment from outside.
        venv.create(VENV, with_pip=find_spec("ensurepip") is not None, symlinks=os.name != "nt")
    has_pip = any(PYTHON.parent.glob("pip*"))
    pip = [str(PYTHON), "-m", "pip"] if has_pip else [sys.executable, "-m", "pip", "--python", str(PYTHON)]
    if subprocess.call([*pip, "install", "--quiet", "--editable", requirement], cwd=ROOT):
        sys.exit("The installation failed; pip gave the cause above.")
    done.touch()


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file is what an older Python meets first)
        sys.exit("spsa-service needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    requirement, module = TASKS[sys.argv[1]]
    install(requirement)
    command = [str(PYTHON), "-m", *module, *sys.argv[2:]]
    os.chdir(ROOT)
    if os.name != "nt":
        os.execv(PYTHON, command)
    # The task gets Ctrl-C too, and must be left to clean up.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main())
