"""Set up an environment in .venv, then open an app or run the checks.

python run.py               the table app
python run.py faces         the face app
python run.py test          lint, types, imports and tests
python run.py test --quick  only the tests that need no real training, browser or script
"""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PYTHONS = ("3.11", "3.12", "3.13", "3.14")  # those for which the pinned packages have wheels
# Files go to the workers in order, so that the slow browser tests start first.
PYTEST = "pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder"


def run_module(*arguments: str) -> int:
    return subprocess.call([str(PYTHON), "-m", *arguments], cwd=ROOT)


def has_module(name: str) -> bool:
    code = f"import importlib.util, sys; sys.exit(not importlib.util.find_spec({name!r}))"
    return PYTHON.exists() and subprocess.call([str(PYTHON), "-c", code]) == 0


def require_a_tested_python() -> None:
    version = "{}.{}".format(*sys.version_info)
    if version not in PYTHONS:
        sys.exit(
            f"MO-ARM needs Python {PYTHONS[0]} to {PYTHONS[-1]}, and this is {version}. Install one"
            " of those from python.org,\nand run this script with it."
        )


def is_of_another_python() -> bool:
    """Whether the environment was made by another version of Python, or for another processor."""
    code = "import platform; print(*platform.python_version_tuple()[:2], platform.machine())"
    own, its = (
        subprocess.run([python, "-c", code], capture_output=True, check=False).stdout
        for python in (sys.executable, str(PYTHON))
    )
    return own != its


def require_a_torch_build() -> None:
    if platform.system() != "Darwin":
        return
    if platform.machine() != "arm64":
        sys.exit(
            "The torch that MO-ARM needs has no build for Intel Macs. On Apple silicon, run this"
            " with an arm64\nPython, not under Rosetta. Otherwise use a Linux or Windows machine."
        )
    release = platform.mac_ver()[0]
    # A Python that was built for an old macOS is told 10.16 by every later one.
    if release not in ("", "10.16") and int(release.split(".")[0]) < 14:
        sys.exit(
            f"The torch that MO-ARM needs has no build for macOS {release}. Upgrade to macOS 14 or"
            " later,\nor use a Linux or Windows machine."
        )


def advise_on_torch() -> None:
    if platform.system() == "Linux" and not shutil.which("nvidia-smi") and not has_module("torch"):
        pin = re.search(r"^torch\S+", (ROOT / "requirements.txt").read_text(), re.MULTILINE)
        print(
            "This machine seems to have no NVIDIA GPU, and on Linux pip may fetch several GB of"
            " CUDA\nwith torch. To avoid that, press Ctrl+C, look up the CPU build's --index-url"
            f" under\n'Get Started' at pytorch.org, run\n  {PYTHON} -m pip install {pin and pin[0]}"
            " --index-url URL\nand then run this script again.",
            flush=True,
        )


def set_up(extra: str) -> None:
    """The stamp is written last, so an interrupted install is simply done again."""
    recipe = b"".join((ROOT / name).read_bytes() for name in ("requirements.txt", "pyproject.toml"))
    wanted, stamp = (
        hashlib.sha256(recipe + bytes(ROOT)).hexdigest(),
        ENVIRONMENT / f"installed{extra}",
    )
    is_usable = PYTHON.exists() and not is_of_another_python()
    if is_usable and stamp.exists() and stamp.read_text() == wanted:
        return
    require_a_torch_build()
    if not (is_usable and has_module("pip")):
        print(f"Making an environment in {ENVIRONMENT}", flush=True)
        try:
            venv.create(ENVIRONMENT, clear=not is_usable, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(
                f"Can't make the environment: {error}\nOn Debian or Ubuntu, install python3-venv."
            )
    advise_on_torch()
    if run_module("pip", "install", "--requirement", "requirements.txt", "--editable", f".{extra}"):
        sys.exit(
            "The install failed; pip's reason is above. Run this script again to go on from there."
        )
    stamp.write_text(wanted)


def run_checks(arguments: list[str]) -> int:
    os.environ["OMP_NUM_THREADS"] = "1"  # each worker has a core, and threads would fight
    if "--quick" in arguments:
        arguments.remove("--quick")
        return run_module(*PYTEST.split(), "-m", "not slow", *arguments)
    os.environ["DENO_NO_UPDATE_CHECK"] = "1"
    imports = [PYTHON.with_name("lint-imports")]
    linters = "ruff check", "ruff format --check", "deno lint", "deno fmt --check"
    if any(run_module(*linter.split()) for linter in linters):
        return 1
    if subprocess.call(imports, cwd=ROOT, env=os.environ | {"PYTHONPATH": "app"}):
        return 1
    # mypy has the time that the tests spend waiting for servers.
    types = subprocess.Popen([PYTHON, "-m", "mypy"], cwd=ROOT)
    failed = run_module(*PYTEST.split(), *arguments)
    return types.wait() or failed


def main() -> int:
    require_a_tested_python()
    command, *rest = sys.argv[1:] or ["app"]
    if command not in ("app", "faces", "test"):
        print(__doc__)
        return int(command not in ("-h", "--help"))
    set_up("[test]" if command == "test" else "")
    if command == "test":
        return run_checks(rest)
    return run_module("moarm_cli", command, *rest)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
