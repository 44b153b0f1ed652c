"""An owner who pairs, in the add form or in the repair. Shared with the tests on real BlueZ."""

from simulator.home.home import DOMAIN, until

_ADD_FLOWS = "/api/config/config_entries/flow"
_REPAIR_FLOWS = "/api/repairs/issues/fix"


async def open_issues(home):
    found = (await home.client.call("repairs/list_issues"))["issues"]
    return [each["issue_id"] for each in found if each["domain"] == DOMAIN]


async def add_form(home, pack):
    """A function that submits the form of the pack's discovery."""

    async def discovered():
        return (await home.discoveries()).get(pack.address)

    flow_id = await until(discovered, f"the discovery of {pack.address}")
    return lambda **answers: home.client.post(f"{_ADD_FLOWS}/{flow_id}", answers)


async def repair_form(home):
    """A function that submits the form of the one repair, once that has been raised."""
    (issue_id,) = await until(lambda: open_issues(home), "the repair", 90)
    form = await home.client.post(_REPAIR_FLOWS, {"handler": DOMAIN, "issue_id": issue_id})
    return lambda **answers: home.client.post(f"{_REPAIR_FLOWS}/{form['flow_id']}", answers)
