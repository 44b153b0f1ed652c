"""The cards on the demo's dashboard, in Chromium."""

import re

import pytest
from playwright.async_api import expect

from simulator.demo.dashboards import CARDS_PATH
from simulator.demo.packs import BANK_NAME, NAMES, WEAK_CELL

from .browser import DESKTOP, PHONE, chromium, logged_in, open_tab, pack_card, row, value

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
async def browser():
    async with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
async def dashboard(browser, demo):
    async with logged_in(browser, demo.home, CARDS_PATH) as page:
        yield page


@pytest.fixture
async def page(dashboard, demo):
    """One page for all tests, since loading it takes longer than most of them."""
    demands = [(pack, pack.battery.demand) for pack in demo.packs.values()]
    yield dashboard
    for pack, demand in demands:
        pack.faults.clear()
        pack.battery.demand = demand
        for cell in pack.battery.cells:
            cell.pinned_voltage = None
    await dashboard.set_viewport_size(DESKTOP)


async def card_on(page, layout, tab):
    card = pack_card(page, NAMES[layout])
    await open_tab(card, tab)
    return card


@pytest.mark.parametrize("layout", NAMES)
async def test_each_family_shows_its_cells_and_its_model(page, demo, layout):
    pack, card = demo.packs[layout], await card_on(page, layout, "Cells")
    await expect(card.locator(".link")).to_contain_text("Connected")
    await expect(card.locator(".cell")).to_have_count(len(pack.battery.cells))

    pack.battery.cells[1].pinned_voltage = 3.15
    pack.battery.cells[2].pinned_voltage = 3.5
    await expect(card.locator(".lowest .volts")).to_have_text([re.compile(r"3\.1[45]\d")])
    await expect(value(card, "cell_voltage_2")).to_have_accessible_name(re.compile("Lowest"))
    await expect(value(card, "cell_voltage_3")).to_have_accessible_name(re.compile("Highest"))
    await expect(value(card, "cell_voltage_delta")).to_contain_text(re.compile(r"3[45]\d mV"))
    await expect(value(card, "cell_voltage_2").locator(".well.below .bar")).to_be_visible()

    await open_tab(card, "Status")
    await expect(card).to_contain_text(pack.model or pack.firmware)


async def test_a_load_step_shows_on_both_cards(page, demo):
    demo.packs["JK02_32S"].battery.demand = -60.5
    for shown in (pack_card(page, NAMES["JK02_32S"]), row(page, NAMES["JK02_32S"])):
        await expect(value(shown, "current")).to_contain_text(re.compile(r"-60\.\d A"))
        await expect(shown).to_contain_text("Discharging")
    for steady in (pack_card(page, NAMES["TDT"]), row(page, NAMES["TDT"])):
        await expect(value(steady, "time_to_empty")).to_contain_text("Empty in")


async def test_a_balancing_cell_is_marked(page, demo):
    card = await card_on(page, "JBD", "Cells")
    demo.packs["JBD"].battery.demand = 10
    demo.packs["JBD"].battery.cells[4].pinned_voltage = 3.5
    await expect(value(card, "cell_voltage_5")).to_have_accessible_name(re.compile("Balancing"))
    await expect(card.locator(".cell .balancing")).to_have_count(1)


async def test_lead_resistance_shows_on_request(page):
    card = await card_on(page, "JK02_32S", "Cells")
    await expect(card.locator(".lead")).to_have_count(0)
    await card.get_by_role("button", name="Lead resistance").click()
    await expect(card.locator(".lead")).to_have_text([re.compile(r"\d\d")] * 32)


async def test_a_warm_sensor_says_so(page, demo):
    card = await card_on(page, "JK02_24S", "Temperatures")
    demo.packs["JK02_24S"].battery.pinned_probes[2] = 44.0
    await expect(value(card, "temperature_2")).to_contain_text(re.compile(r"warm\s+44\.0\s°C"))
    await expect(value(card, "temperature_1")).to_contain_text("normal")
    demo.packs["JK02_24S"].battery.pinned_probes.clear()


async def test_an_alarm_shows_on_every_tab_and_explains_the_mosfet(page, demo):
    pack, card = demo.packs["JK02_32S"], pack_card(page, NAMES["JK02_32S"])
    words = re.compile(r"Charg.*temperature")
    pack.battery.force_alarm("charge_overtemperature")

    await expect(row(page, NAMES["JK02_32S"]).locator(".alarm")).to_have_text(words)
    for tab in ("Cells", "Temperatures", "Raw", "Status"):
        await open_tab(card, tab)
        await expect(card.locator(".alarm")).to_contain_text(words)
    await expect(card.locator(".activity").first).to_have_text("Charge cut off")
    control = card.locator("[data-control=charge_switch]")
    await expect(control.get_by_role("switch")).to_be_checked()
    await expect(control).to_contain_text(re.compile(rf"MOSFET off\s+Held off by: {words.pattern}"))

    await card.locator(".alarm").click()
    await expect(card.locator(".incident[aria-expanded=true]")).to_contain_text(words)
    await expect(card.locator(".legend h3").first).to_have_text("Temperatures")

    pack.battery.release_alarm("charge_overtemperature")
    await expect(card.locator(".alarm")).to_have_count(0)


async def test_a_stopped_charge_promises_no_time_to_full(page, demo):
    pack, card = demo.packs["HUMSIENK"], pack_card(page, NAMES["HUMSIENK"])
    await expect(card).to_contain_text("Full in")
    pack.battery.demand = 0
    await expect(card).to_contain_text("Idle")
    assert "Full in" not in await card.locator(".trend").inner_text()


async def test_a_failed_write_shows_its_error_and_leaves_the_switch(page, demo):
    demo.packs["JK02_32S"].faults.writes = "not_kept"
    card = await card_on(page, "JK02_32S", "Status")
    switch = card.get_by_role("switch", name="Charge", exact=True)

    await switch.click()

    await expect(card.get_by_role("alert")).to_contain_text("ignored the write")
    await expect(switch).to_be_checked()


async def test_a_lost_link_leaves_no_value_and_no_bank_total(page, demo):
    pack, bank = demo.packs["JBD"], row(page, BANK_NAME)
    card = await card_on(page, "JBD", "Cells")
    await expect(value(bank, "voltage")).to_contain_text(re.compile(r"5\d\.\d\d V"))

    pack.faults.away = True
    pack.drop()

    await expect(card).to_contain_text("No current data")
    await expect(card.locator(".link")).to_contain_text(re.compile(r"\d\d\ss ago"))
    await expect(card.locator(".volts")).to_have_text(["–"] * 16)
    await expect(bank).to_contain_text("1 of 2 batteries online")
    for shown in (card, row(page, NAMES["JBD"]), bank):
        await expect(value(shown, "voltage")).to_have_text("Voltage –")
        await expect(shown).to_contain_text(re.compile(r"Last known: 6\d\s%, \d+\s(s|min) ago"))

    pack.faults.away = False
    await expect(value(bank, "voltage")).to_contain_text(re.compile(r"5\d\.\d\d V"))


async def test_the_raw_tab_dumps_frames_and_reads_the_device_again(page, demo):
    pack = demo.packs["JK02_24S"]
    card = await card_on(page, "JK02_24S", "Raw")
    await expect(card).to_contain_text("JK02_24S")
    await card.get_by_role("combobox").select_option("03")
    await expect(card.locator(".dump")).to_contain_text("55 aa eb 90 03")
    await expect(card.locator(".dump span")).to_have_count(300)

    commands = len(pack.commands)
    await card.get_by_role("button", name="Read the BMS’s details again").click()
    await expect(card.get_by_role("status")).to_have_text("Done")
    assert len(pack.commands) > commands


async def test_the_keyboard_reaches_tabs_and_a_history(page, demo):
    card = await card_on(page, "HUMSIENK", "Cells")
    for key, tab in (
        ("ArrowRight", "Temperatures"),
        ("ArrowRight", "Status"),
        ("ArrowLeft", "Temperatures"),
    ):
        await page.keyboard.press(key)
        await expect(card.get_by_role("tab", name=tab, selected=True)).to_be_focused()

    await page.keyboard.press("Tab")
    await page.keyboard.press("Enter")

    history = page.locator("ha-more-info-history")
    entity_ids = await demo.home.entity_ids(demo.devices["HUMSIENK"])
    await expect(history).to_have_js_property("entityId", entity_ids["temperature_1"])
    await page.keyboard.press("Escape")
    await expect(history).to_be_hidden()


async def test_markup_in_a_name_stays_text(page, demo):
    async def rename(name):
        device_id = demo.devices["JK04"].device_id
        await demo.home.client.call(
            "config/device_registry/update", device_id=device_id, name_by_user=name
        )

    await rename(MARKUP)
    await expect(page.get_by_role("heading", name=MARKUP)).to_have_count(2)
    await expect(page.locator("img[src=x]")).to_have_count(0)
    await rename(NAMES["JK04"])


async def test_every_pack_has_a_row_under_its_bank_and_six_fit_a_phone(page):
    await card_on(page, "JK02_32S", "Cells")
    await page.set_viewport_size(PHONE)
    rows = page.locator("article.row")
    await expect(rows.get_by_role("heading")).to_have_text([BANK_NAME, *NAMES.values()])
    await expect(value(rows.first, "current")).to_be_hidden()
    first, sixth = [await rows.nth(at).bounding_box() for at in (0, 6)]
    assert sixth["y"] + sixth["height"] - first["y"] < PHONE["height"] - 150
    overflowing = "all => all.filter((each) => each.scrollWidth > each.clientWidth).length"
    assert await page.locator("ha-card, .volts, .figures, .row").evaluate_all(overflowing) == 0


async def test_language_number_format_and_units_are_the_users(browser, demo):
    demo.packs["HUMSIENK"].battery.pinned_probes[1] = 25.0
    entity_ids = await demo.home.entity_ids(demo.devices["HUMSIENK"])
    await demo.home.client.call(
        "config/entity_registry/update",
        entity_id=entity_ids["power"],
        options_domain="sensor",
        options={"unit_of_measurement": "kW"},
    )
    async with logged_in(browser, demo.home, CARDS_PATH, locale="de-DE") as page:
        card = await card_on(page, "HUMSIENK", "Temperaturen")
        await expect(value(card, "voltage")).to_have_text(re.compile(r"Spannung\s+1\d,\d\d V"))
        await expect(value(card, "power")).to_contain_text(re.compile(r"0,\d\d kW"))
        await expect(value(card, "temperature_1")).to_contain_text("25,0 °C")
        await demo.home.client.call("config/core/update", unit_system="us_customary")
        await expect(value(card, "temperature_1")).to_contain_text("77,0 °F")
        assert "°C" not in "".join(await page.locator("article.row").all_inner_texts())


async def test_the_weakest_cell_is_marked_with_its_reason(page, demo):
    # Brisker load steps than the demo's own, to have the evidence sooner.
    demo.packs["JK02_24S"].battery.demand = lambda seconds: 40 if seconds // 6 % 2 else -40
    card = await card_on(page, "JK02_24S", "Cells")
    verdict = f"Weak cell {WEAK_CELL}: high resistance"

    await expect(card.locator(".weak-cell")).to_have_text(verdict, timeout=240_000)

    await expect(card.locator(".cell.weakest .number")).to_have_text(str(WEAK_CELL))
    await expect(row(page, NAMES["JK02_24S"])).to_contain_text(verdict)
    await card.locator(".weak-cell").click()
    await expect(card.locator("smart-bms-health")).to_contain_text(
        re.compile(f"[Cc]ell {WEAK_CELL}")
    )
