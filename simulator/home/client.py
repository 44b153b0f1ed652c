"""A small client for Home Assistant's HTTP and WebSocket API."""

import asyncio
import itertools
from collections.abc import Callable
from typing import Any

import aiohttp

_TIMEOUT = 90.0


class ApiError(Exception):
    """Home Assistant refused a request, or did not get to the expected state."""


class Client:
    """Logged in as the owner, whom `onboard` creates."""

    def __init__(self, url: str) -> None:
        self.url = url
        self.token = ""
        self._session = aiohttp.ClientSession(url, timeout=aiohttp.ClientTimeout(total=_TIMEOUT))
        self._socket: aiohttp.ClientWebSocketResponse | None = None
        self._reader: asyncio.Task[None] | None = None
        self._ids = itertools.count(1)
        self._waiting: dict[int, asyncio.Future[Any]] = {}
        self._listeners: dict[int, Callable[[Any], None]] = {}

    async def onboard(self, username: str, password: str) -> None:
        client_id = f"{self.url}/"
        user = {"name": username.title(), "username": username, "password": password}
        created = await self.post(
            "/api/onboarding/users", {**user, "client_id": client_id, "language": "en"}
        )
        await self.log_in(created["auth_code"])
        # The first token lasts only half an hour.
        self.token = await self.call(
            "auth/long_lived_access_token", client_name="Simulator", lifespan=365
        )

    async def log_in(self, code: str) -> None:
        """Trade an authorisation code for a token, and connect with it."""
        form = {"grant_type": "authorization_code", "code": code, "client_id": f"{self.url}/"}
        self.token = (await self.request("POST", "/auth/token", data=form))["access_token"]
        await self.connect()

    async def connect(self) -> None:
        """Open the WebSocket, or a new one after a restart. Subscriptions do not carry over."""
        await self.disconnect()
        self._socket = socket = await self._session.ws_connect("/api/websocket", max_msg_size=0)
        await socket.receive_json()
        await socket.send_json({"type": "auth", "access_token": self.token})
        if (answer := await socket.receive_json())["type"] != "auth_ok":
            raise ApiError(f"Login failed: {answer}")
        self._reader = asyncio.create_task(self._read(socket))

    async def disconnect(self) -> None:
        if self._socket and self._reader:
            await self._socket.close()
            await self._reader
        self._socket = self._reader = None

    async def close(self) -> None:
        await self.disconnect()
        await self._session.close()

    async def get(self, path: str) -> Any:
        return await self.request("GET", path)

    async def post(self, path: str, body: dict[str, Any]) -> Any:
        return await self.request("POST", path, json=body)

    async def request(self, method: str, path: str, **options: Any) -> Any:
        """The decoded answer if it is JSON, otherwise its bytes."""
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        async with self._session.request(method, path, headers=headers, **options) as response:
            if not response.ok:
                raise ApiError(f"{method} {path}: {response.status} {await response.text()}")
            is_json = response.content_type == "application/json"
            return await (response.json() if is_json else response.read())

    async def call(self, command: str, /, **fields: Any) -> Any:
        """The result of one WebSocket command."""
        return await self._call(next(self._ids), command, fields)

    async def subscribe(
        self, command: str, listener: Callable[[Any], None], /, **fields: Any
    ) -> int:
        """Pass each event of a subscription to `listener`. Returns the id for `unsubscribe`."""
        number = next(self._ids)
        self._listeners[number] = listener
        await self._call(number, command, fields)
        return number

    async def unsubscribe(self, number: int) -> None:
        del self._listeners[number]
        await self.call("unsubscribe_events", subscription=number)

    async def _call(self, number: int, command: str, fields: dict[str, Any]) -> Any:
        if not self._socket or self._socket.closed:
            raise ApiError(f"{command}: not connected")
        result = self._waiting[number] = asyncio.get_running_loop().create_future()
        try:
            await self._socket.send_json({"id": number, "type": command, **fields})
            answer = await asyncio.wait_for(result, _TIMEOUT)
        finally:
            del self._waiting[number]
        if not answer["success"]:
            raise ApiError(f"{command}: {answer['error']}")
        return answer["result"]

    async def _read(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        async for frame in socket:
            if frame.type is not aiohttp.WSMsgType.TEXT:
                break
            message = frame.json()
            if message["type"] == "event":
                if listener := self._listeners.get(message["id"]):
                    listener(message["event"])
            elif (result := self._waiting.get(message["id"])) and not result.done():
                result.set_result(message)
        for result in self._waiting.values():
            if not result.done():
                result.set_result({"success": False, "error": "the connection closed"})
