"""Serves a file that a page has made, under a signed path, as diagnostics are served.

A page could save the file by itself, but the Android app drops the name of such a download.
"""

import secrets
from datetime import timedelta
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import quote

from aiohttp import hdrs, web
from homeassistant.components.http.auth import async_sign_path
from homeassistant.components.http.const import KEY_HASS_USER
from homeassistant.components.websocket_api import async_register_command
from homeassistant.components.websocket_api.connection import ActiveConnection
from homeassistant.components.websocket_api.decorators import websocket_command
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.http import HomeAssistantView
from homeassistant.util.hass_dict import HassKey

from ..common.schemas import vol
from ..const import DOMAIN

# The companion apps fetch a file some time after the click.
_VALID_FOR = timedelta(minutes=1)
_LONGEST_TEXT = 1_000_000
# Letters of any script, and nothing that has a meaning in a path or a header.
_FILE_NAME = r"[\w\x80-\U0010ffff-]{1,400}\.(json|csv)\Z"


class _File(NamedTuple):
    token: str
    name: str
    content_type: str
    body: bytes


# By user id. Keeping only each user's latest file bounds the memory.
_FILES: HassKey[dict[str, _File]] = HassKey(f"{DOMAIN}_downloads")


@callback
def async_setup_downloads(hass: HomeAssistant) -> None:
    """Register the command that takes a file, and the view that serves it."""
    hass.data[_FILES] = {}
    async_register_command(hass, _prepare_download)
    hass.http.register_view(_DownloadView(hass.data[_FILES]))


@websocket_command(
    {
        vol.Required("type"): f"{DOMAIN}/prepare_download",
        vol.Required("name"): vol.All(str, vol.Match(_FILE_NAME)),
        vol.Required("content_type"): vol.In(("application/json", "text/csv")),
        vol.Required("text"): vol.All(str, vol.Length(max=_LONGEST_TEXT)),
    }
)
@callback
def _prepare_download(
    hass: HomeAssistant, connection: ActiveConnection, msg: dict[str, Any]
) -> None:
    file = _File(secrets.token_hex(8), msg["name"], msg["content_type"], msg["text"].encode())
    hass.data[_FILES][connection.user.id] = file
    path = _DownloadView.url.format(token=file.token, name=file.name)
    connection.send_result(msg["id"], {"path": async_sign_path(hass, path, _VALID_FOR)})


class _DownloadView(HomeAssistantView):
    # Android takes the name from the path where it cannot read the header.
    url: str = f"/api/{DOMAIN}/download/{{token}}/{{name}}"
    name = f"api:{DOMAIN}:download"

    def __init__(self, files: dict[str, _File]) -> None:
        self._files = files

    async def get(self, request: web.Request, token: str, name: str) -> web.Response:
        """Serve a file to the user who prepared it."""
        file = self._files.get(request[KEY_HASS_USER].id)
        if file is None or (file.token, file.name) != (token, name):
            return web.Response(status=HTTPStatus.NOT_FOUND)
        named = f'filename="{name}"' if name.isascii() else f"filename*=UTF-8''{quote(name)}"
        return web.Response(
            body=file.body,
            content_type=file.content_type,
            charset="utf-8",
            headers={hdrs.CONTENT_DISPOSITION: f"attachment; {named}"},
        )
