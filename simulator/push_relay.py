"""The push relay behind the companion apps, on loopback."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, Literal

from aiohttp import web
from aiohttp.test_utils import TestServer

# An HTTP status, a connection that breaks, or the login page of a hotspot.
type Fault = int | Literal["drop", "login_page"]

# What Apple and Google take, in bytes.
_MAX_SIZE, _MAX_TAG_SIZE = 4096, 64


class PushRelay:
    """Takes the messages of any number of phones, which it tells apart by their tokens."""

    def __init__(self) -> None:
        self.url = ""
        self.fault: Fault | None = None
        self.taken: list[dict[str, Any]] = []
        self.refused = 0

    def registration(self, name: str, token: str) -> dict[str, Any]:
        """What a phone's app posts to /api/mobile_app/registrations."""
        fields = ("app_id", "app_name", "app_version", "manufacturer", "model", "os_name")
        return dict.fromkeys(fields, "virtual") | {
            "os_version": "1",
            "device_id": token,
            "device_name": name,
            "supports_encryption": False,
            "app_data": {"push_token": token, "push_url": self.url, "push_websocket_channel": True},
        }

    def titles(self, token: str | None = None) -> list[str]:
        """Of the messages taken for one phone, or for all."""
        return [each["title"] for each in self.taken if token in (None, each["push_token"])]

    async def handle(self, request: web.Request) -> web.Response:
        message = await request.json()
        tag = message.get("data", {}).get("tag", "")
        is_too_long = len(await request.read()) > _MAX_SIZE or len(tag) > _MAX_TAG_SIZE
        if (fault := 400 if is_too_long else self.fault) is None:
            self.taken.append(message)
            return web.json_response({}, status=201)
        self.refused += 1
        if isinstance(fault, int):
            return web.json_response({"errorMessage": "Refused"}, status=fault)
        if fault == "drop" and request.transport:
            request.transport.abort()
        return web.Response(text="<h1>Log in</h1>", content_type="text/html")


@asynccontextmanager
async def running_relay() -> AsyncIterator[PushRelay]:
    """A relay on a free port."""
    relay, app = PushRelay(), web.Application()
    app.router.add_post("/", relay.handle)
    async with TestServer(app) as server:
        relay.url = str(server.make_url("/"))
        yield relay
