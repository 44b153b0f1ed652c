"""However boards are shuffled on a bus, each pack ends up with its own, and with no other."""

from hypothesis import given, settings
from hypothesis import strategies as st

from custom_components.smart_bms.bms.model.boards import SERIAL, Boards

PACKS = (1, 2, 3, 4)
ADDRESSES = (1, 2, 3, 4, 5, 6)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.tuples(st.permutations(ADDRESSES), st.permutations(ADDRESSES)), max_size=4))
def test_every_pack_finds_its_board(shuffles):
    boards = Boards({number: {SERIAL: f"board {number}"} for number in PACKS})
    for places, order in shuffles:
        at = {place: {SERIAL: f"board {n}"} for n, place in zip(PACKS, places, strict=False)}
        for address in (each for each in order * 2 if each in at):
            number = boards.number_at(address)
            if boards.admit(number, at[address], at.__contains__):
                assert at[address] == {SERIAL: f"board {number}"}
        assert [boards.address_of(number) for number in PACKS] == places[: len(PACKS)]
        assert sorted(map(boards.address_of, ADDRESSES)) == list(ADDRESSES)
        assert (boards.strangers, sorted(boards.known)) == ({}, list(PACKS))
