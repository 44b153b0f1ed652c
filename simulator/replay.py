"""Packs that serve recorded frames, from a capture or a diagnostics download."""

import hashlib
import json
import re
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from simulator.packs.ant import AntWire
from simulator.packs.daly import wire as daly
from simulator.packs.endpoint import Endpoint, Request
from simulator.packs.gatt import Gatt
from simulator.packs.humsienk import HumsienkWire
from simulator.packs.jbd import wire as jbd
from simulator.packs.jk.wire import JkWire
from simulator.packs.litime import LiTimeWire
from simulator.packs.tdt import TdtWire

from .packs import gatt as tables
from .peripheral import Advert, Characteristic, Service

type Frames = Mapping[str, bytes]


class Replay(Endpoint):
    """Serves `states[state]`. State 0 is the file's main frames; each `more` entry adds one."""

    layout: str | None = None
    states: Sequence[Frames] = ()
    state = 0

    def adapt_to(self, record: dict[str, Any]) -> None:
        """Take what else the file says about the pack."""

    def _recorded(self, key: int) -> list[bytes]:
        frame = self.states[self.state].get(f"{key:02x}")
        return [frame] if frame else []


class _JkReplay(JkWire, Replay):
    def _frames(self, frame_type: int) -> list[bytes]:
        return self._recorded(frame_type)


class _ByCommand(Replay):
    def _read(self, command: int) -> list[bytes]:
        return self._recorded(command)


class _HumsienkReplay(_ByCommand, HumsienkWire):
    pass


class _TdtReplay(_ByCommand, TdtWire):
    def adapt_to(self, record: dict[str, Any]) -> None:
        self.head = _answered_byte(record, "request_head", 0, (0x7E, 0x1E))


class _AntReplay(_ByCommand, AntWire):
    damaged_share = 0.0


class _LiTimeReplay(_ByCommand, LiTimeWire):
    pass


class _DalyReplay(daly.DalyWire, Replay):
    def adapt_to(self, record: dict[str, Any]) -> None:
        self.dialect = {"DALY_81": daly.D81, "DALY_A5": daly.A5}.get(str(self.layout), daly.D2)
        if self.dialect == daly.A5:
            self.hosts = (_answered_byte(record, "request_address", 1, (0x40, 0x80)),)

    def _read(self, first: int, count: int) -> list[bytes]:
        if self.dialect == daly.A5:
            return self._recorded(first)
        # By register, since some recordings are of a longer read.
        words: dict[int, int] = {}
        for key, frame in self.states[self.state].items():
            if re.fullmatch("[0-9a-f]{4}", key) and len(frame) % 2:
                values = (word for (word,) in struct.iter_unpack(">H", frame[3:-2]))
                words.update(enumerate(values, int(key, 16)))
        wanted = range(first, first + count)
        if not all(register in words for register in wanted):
            return []
        return [daly.register_reply(self.dialect, (words[register] for register in wanted))]


class _JbdReplay(jbd.JbdWire, Replay):
    def _board_answer(self, request: Request) -> list[bytes]:
        register = request.register
        unknown = [jbd.reply(register, status=jbd.UNKNOWN)]
        if request.is_write:
            if register not in (jbd.ENTER, jbd.EXIT):
                return unknown
            self.in_factory_mode = register == jbd.ENTER
            return self._receipt(request)
        if register == jbd.PARAMETERS:
            pages = (frame for key, frame in self.states[self.state].items() if key[:2] == "fa")
            return [page for page in pages if page[4:7] == request.payload][:1] or unknown
        if jbd.needs_factory_mode(register) and not self.in_factory_mode:
            return [jbd.reply(register, status=jbd.NOT_ALLOWED)]
        # Boards that have no chip type to tell stay silent.
        return self._recorded(register) or ([] if register == 0x00 else unknown)


@dataclass(frozen=True, slots=True)
class _Family:
    replay: Callable[[str, Advert, Gatt], Replay]
    # Of a made-up address: that of the usual module, by which JBD is recognised.
    prefix: str
    gatts: Mapping[str, Gatt]
    advert: Callable[[str, Gatt], Advert]
    # For a family that is recognised by its name, which a filler would hide.
    name: str = ".*"


_FAMILIES = {
    "jk": _Family(
        _JkReplay,
        "C8:47:80",
        tables.JK_GATT,
        lambda address, _: tables.jk_advert(address, f"JK-{address[-5:].replace(':', '').upper()}"),
    ),
    "jbd": _Family(
        _JbdReplay,
        "A5:C2:37",
        tables.JBD_GATT,
        lambda address, gatt: tables.jbd_advert(address, None, gatt),
    ),
    "humsienk": _Family(
        _HumsienkReplay,
        "13:C2:A7",
        tables.HUMSIENK_GATT,
        lambda address, _: tables.humsienk_advert(address, None),
        r"HS.*|(ECO|DCH).{4}",
    ),
    "tdt": _Family(
        _TdtReplay,
        "C0:D6:3C",
        tables.TDT_GATT,
        lambda address, _: tables.tdt_advert(address, None, whole_ah=False),
    ),
    "daly": _Family(
        _DalyReplay,
        "40:17:10",
        tables.DALY_GATT,
        lambda address, _: tables.daly_advert(address, None),
    ),
    "ant": _Family(
        _AntReplay, "20:A1:11", tables.ANT_GATT, lambda address, _: tables.ant_advert(address, None)
    ),
    "litime": _Family(
        _LiTimeReplay,
        "C8:47:80",
        tables.LITIME_GATT,
        lambda address, _: tables.litime_advert(address, None),
    ),
}


def load_replay(path: str | Path, address: str | None = None, *, state: int = 0) -> Replay:
    """Make a pack of a file. Without `address`, one is derived from the file's content."""
    try:
        content = Path(path).read_bytes()
        return _build(content, address, state)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read: {error.strerror}") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _build(content: bytes, address: str | None, state: int) -> Replay:
    record = _record(content)
    family = record["family"]
    if address is None:
        end = hashlib.sha256(content).digest()[:3].hex(":").upper()
        address = f"{_FAMILIES[family].prefix}:{end}"
    elif not re.fullmatch(r"[0-9A-Fa-f]{2}(:[0-9A-Fa-f]{2}){5}", address):
        raise ValueError(f"{address!r} is not a Bluetooth address")

    states = [_frames(record)]
    if not states[0]:
        raise ValueError("holds no frames")
    more = record.get("more", [])
    if not isinstance(more, list):
        raise ValueError('"more" is not a list')
    for entry in more:
        states.append(states[-1] | _frames(entry))
    if not 0 <= state < len(states):
        raise ValueError(f"has states 0 to {len(states) - 1}, not {state}")

    layout = record.get("layout") or record.get("variant")
    usual = (
        _FAMILIES[family].gatts["ffe1_ffe2_ffe3"] if (family, layout) == ("jk", "JK04") else None
    )
    usual = usual or next(iter(_FAMILIES[family].gatts.values()))
    try:
        gatt = _gatt(record["gatt"], family) if record.get("gatt") else usual
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f'"gatt" is malformed: {error!r}') from error
    try:
        advert = _advert(record.get("advert") or {}, family, address, gatt)
    except (TypeError, AttributeError, ValueError) as error:
        raise ValueError(f'"advert" is malformed: {error}') from error
    replay = _FAMILIES[family].replay(address, advert, gatt)
    replay.layout, replay.states, replay.state = layout, states, state
    replay.adapt_to(record)
    return replay


def _answered_byte(record: dict[str, Any], key: str, at: int, choices: tuple[int, ...]) -> int:
    """A byte of the requests, as a capture states it or a download's last answered one had it."""
    try:
        found = (record.get("expect_extra") or {}).get(key, f"{choices[0]:02x}")
        for asked, answer in pairwise(record.get("recent_frames") or ()):
            if (asked["direction"], answer["direction"]) == ("out", "in"):
                found = asked["data"][2 * at : 2 * at + 2]
        return {f"{each:02x}": each for each in choices}[found.lower()]
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"has a malformed {key.replace('_', ' ')}: {error!r}") from error


def _record(content: bytes) -> dict[str, Any]:
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"is not JSON: {error}") from error
    if isinstance(record, dict) and isinstance(record.get("data"), dict):
        record = record["data"]
        if record.get("format") != 1:
            raise ValueError(f"has diagnostics format {record.get('format')!r}, not 1")
    if not isinstance(record, dict):
        raise ValueError("is neither a capture nor a diagnostics download")
    if record.get("family") not in tuple(_FAMILIES):
        raise ValueError(f"has family {record.get('family')!r}, not one of {', '.join(_FAMILIES)}")
    return record


def _frames(entry: object) -> dict[str, bytes]:
    recorded = entry.get("frames") if isinstance(entry, dict) else None
    if not isinstance(recorded, dict):
        raise ValueError('has no "frames" object')
    frames = {}
    for key, text in recorded.items():
        try:
            frames[key.lower()] = bytes.fromhex(text)
        except (TypeError, ValueError) as error:
            raise ValueError(f"frame {key!r} is not hexadecimal") from error
    return frames


def _gatt(recorded: list[dict[str, Any]], family: str) -> Gatt:
    """The recorded table, with the handles of the first known layout that it matches."""
    services = tuple(
        Service(
            service["uuid"].lower(),
            int(service["handle"]),
            tuple(
                Characteristic(row["uuid"].lower(), int(row["handle"]), tuple(row["properties"]))
                for row in service["characteristics"]
            ),
        )
        for service in recorded
    )
    for known in _FAMILIES[family].gatts.values():
        uuids = {row.handle: row.uuid for row in known.services[0].characteristics}
        rows = [
            row
            for service in services
            if service.uuid == known.services[0].uuid
            for row in service.characteristics
        ]
        writable = [row for row in rows if {"write", "write-without-response"} & {*row.properties}]
        # The usual characteristic goes first; some modules only have another one.
        writable.sort(key=lambda row: row.uuid != uuids[known.write_handle])
        notifying = [
            row
            for row in rows
            if row.uuid == uuids[known.notify_handle] and "notify" in row.properties
        ]
        if writable and notifying:
            carrier = [service for service in services if service.uuid == known.services[0].uuid]
            others = [service for service in services if service not in carrier]
            return Gatt((*carrier, *others), writable[0].handle, notifying[0].handle)
    raise ValueError(f'"gatt" has no {family} characteristics')


def _advert(recorded: dict[str, Any], family: str, address: str, gatt: Gatt) -> Advert:
    """The recorded advert, with made-up parts wherever it is missing or was blanked."""
    made_up = _FAMILIES[family].advert(address, gatt)
    name = recorded.get("name")
    usable = (
        isinstance(name, str)
        and name.strip("*\0 ") not in ("", "REDACTED")
        and re.fullmatch(_FAMILIES[family].name, name, re.DOTALL)
    )
    manufacturer_data = {}
    for key, payload in (recorded.get("manufacturer_data") or {}).items():
        blanked = not re.fullmatch(r"([0-9a-fA-F]{2})+", payload or "")
        manufacturer_data[int(key)] = b"" if blanked else bytes.fromhex(payload)
    return replace(
        made_up,
        name=name if usable else made_up.name,
        service_uuids=tuple(uuid.lower() for uuid in recorded.get("service_uuids") or ())
        or made_up.service_uuids,
        manufacturer_data=manufacturer_data or made_up.manufacturer_data,
    )
