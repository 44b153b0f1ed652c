"""The Home Assistant process: its configuration folder, its life and its log."""

import asyncio
import json
import os
import re
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from .environment import Environment

HOST = "127.0.0.1"
_STOP_TIMEOUT = 30.0
_RECORD_START = re.compile(r"^(?=\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)", re.MULTILINE)
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def free_port(port: int = 0) -> int:
    """Any free port, or this one. Raises OSError if it is taken."""
    with socket.create_server((HOST, port)) as listener:
        return int(listener.getsockname()[1])


class Process:
    """Home Assistant on one configuration folder, listening on loopback only."""

    def __init__(self, environment: Environment, folder: Path, port: int = 0) -> None:
        self.environment = environment
        self.folder = folder
        # On a port that is taken, its recovery mode would listen on every interface instead.
        self.port = free_port(port)
        self.log_path = folder / "output.log"
        self._process: asyncio.subprocess.Process | None = None

    @property
    def pid(self) -> int:
        assert self._process
        return self._process.pid

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.returncode is None

    def configure(self, more: dict[str, Any]) -> None:
        """Write a configuration without `default_config`, which needs far more packages."""
        configuration: dict[str, Any] = {
            domain: {} for domain in ("bluetooth", "energy", "history", "logbook", "recorder")
        }
        configuration["logger"] = {"default": "warning", "logs": {"custom_components": "info"}}
        http = {"server_host": [HOST], "server_port": self.port}
        if (self.environment.package / "components" / "http" / "config.py").exists():
            # These releases would try YAML settings for five minutes, then restart without.
            self._store("http", 1, http)
        else:
            configuration["http"] = http
        # These steps of onboarding would add weather and radio from the internet.
        self._store("onboarding", 4, {"done": ["core_config", "analytics", "integration"]})
        text = yaml.safe_dump(configuration | more)
        if "automation" not in more:
            # Where the automation editor saves.
            (self.folder / "automations.yaml").write_text("[]\n")
            text += "automation: !include automations.yaml\n"
        (self.folder / "configuration.yaml").write_text(text)

    async def start(self, *, host_bluetooth: bool = False, bus: str | None = None) -> None:
        """`bus` is the address of a D-Bus to take for the system's."""
        variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        if bus or not host_bluetooth:
            # A network namespace does not hide D-Bus, and with it the host's adapters.
            variables["DBUS_SYSTEM_BUS_ADDRESS"] = bus or f"unix:path={self.folder}/no-dbus"
        with self.log_path.open("a") as log:
            self._process = await asyncio.create_subprocess_exec(
                self.environment.python,
                *("-m", "homeassistant", "--config", self.folder, "--skip-pip", "--log-no-color"),
                stdin=asyncio.subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self.folder,
                env=variables,
                # Ctrl-C is for us, so that the proxy outlives Home Assistant's disconnects.
                process_group=0,
            )

    async def wait(self) -> int:
        assert self._process
        return await self._process.wait()

    async def stop(self) -> None:
        if not (process := self._process) or process.returncode is not None:
            return
        try:
            process.terminate()
            with suppress(TimeoutError):
                await asyncio.wait_for(process.wait(), _STOP_TIMEOUT)
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()

    async def kill(self) -> None:
        """As in a crash: nothing is saved, and no link is hung up."""
        assert self._process
        self._process.kill()
        await self._process.wait()

    def log(self) -> list[str]:
        """All output so far, one record with its traceback to an item."""
        text = _COLOUR.sub("", self.log_path.read_text(errors="replace"))
        return [record.rstrip() for record in _RECORD_START.split(text) if record.strip()]

    def _store(self, key: str, version: int, data: dict[str, Any]) -> None:
        path = self.folder / ".storage" / key
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"version": version, "key": key, "data": data}))
