"""Home Assistant's real frontend in the system's Chromium."""

import json
import os
import shutil
import time
from contextlib import asynccontextmanager

from playwright.async_api import async_playwright, expect

DESKTOP = {"width": 1400, "height": 1000}
PHONE = {"width": 360, "height": 800}
# For a slow machine. No test waits this long unless it fails.
PATIENCE_MS = 45_000


@asynccontextmanager
async def chromium():
    path = shutil.which(os.environ.get("CHROMIUM") or "chromium")
    assert path, "The card tests need `chromium` on PATH, or its path in $CHROMIUM"
    expect.set_options(timeout=PATIENCE_MS)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path)
        yield browser
        await browser.close()


@asynccontextmanager
async def logged_in(browser, home, path, *, token=None, sidebar=False, **options):
    """A page at `path`. An error thrown by the cards, or a script from outside, fails the test."""
    tokens = {
        "hassUrl": home.url,
        "access_token": token or home.client.token,
        "expires": (time.time() + 86_400) * 1000,
    }
    docked = "docked" if sidebar else "always_hidden"
    storage = {"hassTokens": json.dumps(tokens), "dockedSidebar": json.dumps(docked)}
    items = [{"name": name, "value": value} for name, value in storage.items()]
    context = await browser.new_context(
        storage_state={"origins": [{"origin": home.url, "localStorage": items}]},
        # Once installed, it reloads the page under the test.
        service_workers="block",
        **{"viewport": DESKTOP, "locale": "en-GB", **options},
    )
    context.set_default_timeout(PATIENCE_MS)
    page = await context.new_page()
    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(error.stack or ""))
    page.on("request", lambda request: requests.append(request))
    try:
        await page.goto(f"{home.url}/{path}")
        yield page
    finally:
        await context.close()
    assert not [error for error in errors if "/smart_bms/" in error]
    code = [each.url for each in requests if each.resource_type in ("script", "font", "stylesheet")]
    assert not [url for url in code if url.startswith("http") and not url.startswith(home.url)]


async def add_user(home, name):
    """Returns the token of a new user who is no administrator."""
    client, app = home.client, {"client_id": f"{home.url}/"}
    login = {"username": name, "password": name}
    user = (await client.call("config/auth/create", name=name, group_ids=["system-users"]))["user"]
    await client.call("config/auth_provider/homeassistant/create", user_id=user["id"], **login)
    start = {"handler": ["homeassistant", None], "redirect_uri": f"{home.url}/"}
    flow = await client.post("/auth/login_flow", app | start)
    done = await client.post(f"/auth/login_flow/{flow['flow_id']}", app | login)
    form = app | {"grant_type": "authorization_code", "code": done["result"]}
    return (await client.request("POST", "/auth/token", data=form))["access_token"]


def pack_card(page, name):
    return page.locator("smart-bms-card").filter(has=page.get_by_role("heading", name=name))


def row(page, name):
    """A battery's row in the overview."""
    return page.locator("article.row").filter(has=page.get_by_role("heading", name=name))


def value(within, key):
    """What shows the entity with this key."""
    return within.locator(f'[data-key="{key}"]')


async def open_tab(card, name):
    if name == "Raw":
        await card.get_by_role("button", name="More", exact=True).click()
        await card.get_by_role("button", name="Show raw data").click()
    else:
        await card.get_by_role("tab", name=name).click()
