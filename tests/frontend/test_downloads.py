"""Files that the panel hands to the browser."""

import asyncio

import pytest

from tests.support.home import DOMAIN

TEXT = "\ufefftime,Süd\r\n"


async def prepare(card, name="shed.csv", **fields):
    fields = {"name": name, "content_type": "text/csv", "text": TEXT} | fields
    return await card.ask(f"{DOMAIN}/prepare_download", **fields)


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("shed-2030.csv", 'filename="shed-2030.csv"'),
        ("süd.csv", "filename*=UTF-8''s%C3%BCd.csv"),
    ],
)
async def test_a_signed_path_serves_the_file_under_its_name(
    connect, hass_client_no_auth, hass_read_only_access_token, name, named
):
    browser = await hass_client_no_auth()
    path = (await prepare(await connect(hass_read_only_access_token), name))["result"]["path"]

    served = await browser.get(path)

    assert (await served.read(), served.content_type) == (TEXT.encode(), "text/csv")
    assert served.headers["Content-Disposition"] == f"attachment; {named}"
    assert (await browser.get(path.partition("?")[0])).status == 401


async def test_only_its_own_user_gets_a_file_and_only_the_latest(
    connect, hass_client, hass_read_only_access_token
):
    card = await connect()
    first, second = [(await prepare(card))["result"]["path"].partition("?")[0] for _ in range(2)]
    owner, other = await hass_client(), await hass_client(hass_read_only_access_token)

    answers = await asyncio.gather(owner.get(first), owner.get(second), other.get(second))

    assert [each.status for each in answers] == [404, 200, 404]


async def test_only_a_small_json_or_csv_file_with_a_plain_name_is_taken(connect):
    card = await connect()
    for wrong in (
        {"name": "../shed.csv"},
        {"name": 'a"b.csv'},
        {"name": "shed.csv\n"},
        {"name": "shed.html"},
        {"content_type": "text/html"},
        {"text": "x" * 1_000_001},
    ):
        assert (await prepare(card, **wrong))["error"]["code"] == "invalid_format"
