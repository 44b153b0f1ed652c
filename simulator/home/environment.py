"""Cached Python environments, each with one release of Home Assistant."""

import fcntl
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CACHE = ROOT / ".cache" / "home-assistant"
RELEASES = ("newest", "oldest")

# Beside those that Home Assistant sets up unasked.
_INTEGRATIONS = (
    "bluetooth_adapters",
    "diagnostics",
    "energy",
    "esphome",
    "history",
    "isal",
    "logbook",
    "recorder",
)
_LIST_DEFAULTS = (
    "from homeassistant import bootstrap, const;"
    "print(*bootstrap.DEFAULT_INTEGRATIONS, *const.BASE_PLATFORMS)"
)
# A change to the list above makes an environment incomplete.
_RECIPE = " ".join(_INTEGRATIONS)


class InstallError(Exception):
    """An environment is missing, or could not be made."""


@dataclass(frozen=True, slots=True)
class Environment:
    """A virtual environment in which Home Assistant starts with `--skip-pip`."""

    version: str

    @property
    def path(self) -> Path:
        return CACHE / self.version

    @property
    def python(self) -> Path:
        return self.path / "bin" / "python"

    @property
    def package(self) -> Path:
        return next(self.path.glob("lib/python*/site-packages/homeassistant"))

    @property
    def is_complete(self) -> bool:
        marker = self.path / "complete"
        return self.python.exists() and marker.exists() and marker.read_text() == _RECIPE


def say(text: str) -> None:
    print(f"==> {text}", file=sys.stderr, flush=True)


def installed(release: str = "newest") -> Environment:
    """What `install` left for "newest", "oldest" or a version. Needs no network."""
    version = _last_newest() if release == "newest" else _version(release)
    if version is None or not Environment(version).is_complete:
        raise InstallError(f"Home Assistant ({release}) is not installed: run scripts/test e2e")
    return Environment(version)


def install(release: str = "newest") -> Environment:
    """Make the environment for "newest", "oldest" or a version, unless it is there."""
    environment = Environment(_version(release))
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not environment.is_complete:
            _build(environment)
        # Only when it changes, since `installed` reads it without the lock.
        if release == "newest" and _last_newest() != environment.version:
            (CACHE / "newest").write_text(environment.version)
    return environment


def _version(release: str) -> str:
    if release == "oldest":
        return str(json.loads((ROOT / "hacs.json").read_text())["homeassistant"])
    return _ask_for_newest() if release == "newest" else release


def _last_newest() -> str | None:
    note = CACHE / "newest"
    return note.read_text() if note.exists() else None


def _ask_for_newest() -> str:
    options = ("--quiet", "--no-deps", "--no-header", "--no-annotate", "--python", sys.executable)
    answer = subprocess.run(
        [_uv(), "pip", "compile", *options, "-"],
        input="homeassistant",
        capture_output=True,
        text=True,
    )
    if answer.returncode == 0:
        return answer.stdout.strip().removeprefix("homeassistant==")
    if version := _last_newest():
        say(f"The package index cannot be reached; staying with Home Assistant {version}")
        return version
    raise InstallError(f"Could not look up the newest Home Assistant:\n{answer.stderr}")


def _uv() -> str:
    if uv := os.environ.get("UV") or shutil.which("uv"):
        return uv
    raise InstallError("uv was not found: use the commands in scripts/, which install it")


def _build(environment: Environment) -> None:
    pip = (_uv(), "pip", "install", "--python", environment.python)
    core = f"homeassistant=={environment.version}"
    say(f"Installing Home Assistant {environment.version} (1 of 2: the core)")
    _run(_uv(), "venv", "--quiet", "--clear", "--python", sys.executable, environment.path)
    _run(*pip, core)
    say(f"Installing Home Assistant {environment.version} (2 of 2: frontend and integrations)")
    defaults = _run(environment.python, "-c", _LIST_DEFAULTS).split()
    requirements = _requirements(environment.package, (*defaults, *_INTEGRATIONS))
    _run(*pip, "--constraint", environment.package / "package_constraints.txt", core, *requirements)
    (environment.path / "complete").write_text(_RECIPE)


def _requirements(package: Path, domains: Iterable[str]) -> list[str]:
    """What these integrations need, with everything that they may load."""
    waiting, seen, requirements = set(domains), set[str](), set[str]()
    while waiting:
        seen.add(domain := waiting.pop())
        manifest = json.loads((package / "components" / domain / "manifest.json").read_text())
        requirements.update(manifest.get("requirements", ()))
        waiting |= {*manifest.get("dependencies", ()), *manifest.get("after_dependencies", ())}
        waiting -= seen
    return sorted(requirements)


def _run(*command: str | Path) -> str:
    """Progress goes to the terminal, without uv's closing list of every package."""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=CACHE
    ) as process:
        for line in process.stderr or ():
            if not line.startswith((" + ", " - ")):
                print(f"    {line.strip()}", file=sys.stderr, flush=True)
        output = process.stdout.read() if process.stdout else ""
    if process.returncode:
        raise InstallError(f"{Path(command[0]).name} {command[1]} failed; its messages are above")
    return output
