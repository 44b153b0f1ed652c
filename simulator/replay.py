"""Packs that serve recorded frames, from a capture or a diagnostics download."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from simulator.packs.endpoint import Endpoint, Request
from simulator.packs.gatt import Gatt
from simulator.packs.humsienk import HumsienkWire
from simulator.packs.jbd import wire as jbd
from simulator.packs.jk.wire import JkWire
from simulator.packs.tdt import TdtWire

from .packs import gatt as tables
from .peripheral import Advert, Characteristic, Service

type Frames = Mapping[str, bytes]

# Made-up addresses get a prefix of the family's usual module, by which JBD is recognised.
_PREFIXES = {"jk": "C8:47:80", "jbd": "A5:C2:37", "humsienk": "13:C2:A7", "tdt": "C0:D6:3C"}
_GATTS = {
    "jk": tables.JK_GATT,
    "jbd": tables.JBD_GATT,
    "humsienk": tables.HUMSIENK_GATT,
    "tdt": tables.TDT_GATT,
}


class Replay(Endpoint):
    """Serves `states[state]`. State 0 is the file's main frames; each `more` entry adds one."""

    layout: str | None = None
    states: Sequence[Frames] = ()
    state = 0

    def _recorded(self, key: int) -> list[bytes]:
        frame = self.states[self.state].get(f"{key:02x}")
        return [frame] if frame else []


class _JkReplay(JkWire, Replay):
    def _frames(self, frame_type: int) -> list[bytes]:
        return self._recorded(frame_type)


class _HumsienkReplay(HumsienkWire, Replay):
    def _read(self, command: int) -> list[bytes]:
        return self._recorded(command)


class _TdtReplay(TdtWire, Replay):
    def _read(self, command: int) -> list[bytes]:
        return self._recorded(command)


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


_REPLAYS: dict[str, type[_JkReplay | _JbdReplay | _HumsienkReplay | _TdtReplay]] = {
    "jk": _JkReplay,
    "jbd": _JbdReplay,
    "humsienk": _HumsienkReplay,
    "tdt": _TdtReplay,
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
        address = f"{_PREFIXES[family]}:{hashlib.sha256(content).digest()[:3].hex(':').upper()}"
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
    usual = _GATTS[family]["ffe1_ffe2_ffe3"] if (family, layout) == ("jk", "JK04") else None
    usual = usual or next(iter(_GATTS[family].values()))
    try:
        gatt = _gatt(record["gatt"], family) if record.get("gatt") else usual
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f'"gatt" is malformed: {error!r}') from error
    try:
        advert = _advert(record.get("advert") or {}, family, address, gatt)
    except (TypeError, AttributeError, ValueError) as error:
        raise ValueError(f'"advert" is malformed: {error}') from error
    replay = _REPLAYS[family](address, advert, gatt)
    replay.layout, replay.states, replay.state = layout, states, state
    if isinstance(replay, TdtWire):
        replay.head = _tdt_head(record)
    return replay


def _tdt_head(record: dict[str, Any]) -> int:
    """As a capture states it, or as a download's last answered request had it."""
    try:
        head = (record.get("expect_extra") or {}).get("request_head", "7e")
        for asked, answer in pairwise(record.get("recent_frames") or ()):
            if (asked["direction"], answer["direction"]) == ("out", "in"):
                head = asked["data"][:2]
        return {"7e": 0x7E, "1e": 0x1E}[head.lower()]
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"has a malformed request head: {error!r}") from error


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
    if record.get("family") not in tuple(_REPLAYS):
        raise ValueError(f"has family {record.get('family')!r}, not one of {', '.join(_REPLAYS)}")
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
    for known in _GATTS[family].values():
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
    if family == "jk":
        made_up = tables.jk_advert(address, f"JK-{address[-5:].replace(':', '').upper()}")
    elif family == "jbd":
        made_up = tables.jbd_advert(address, None, gatt)
    elif family == "tdt":
        made_up = tables.tdt_advert(address, None, whole_ah=False)
    else:
        made_up = tables.humsienk_advert(address, None)
    name = recorded.get("name")
    # Humsienk is recognised by its name alone, so a filler would hide it.
    usable = isinstance(name, str) and name.strip("*\0 ") not in ("", "REDACTED")
    if usable and family == "humsienk":
        usable = bool(re.fullmatch(r"HS.*|(ECO|DCH).{4}", str(name)))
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
