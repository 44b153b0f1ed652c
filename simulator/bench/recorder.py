"""Recorder growth: the rows of a few minutes, repeated for a day in a copy of the database.

A few minutes fill too few pages to be measured, and miss the hourly statistics.
"""

import itertools
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

DAY = 86400
_DATABASE = "home-assistant_v2.db"
_GROWING = ("states", "state_attributes", "events", "event_data")
_STATISTICS_PERIODS = {"statistics_short_term": 300, "statistics": 3600}

type Mark = dict[str, int]


@dataclass(frozen=True, slots=True)
class Growth:
    """Of the whole database in a day, indexes included."""

    state_rows: float
    state_bytes: float
    # None after a run too short to be sure of a period of statistics.
    statistics_bytes: float | None

    @property
    def bytes_per_state(self) -> float:
        return self.state_bytes / self.state_rows if self.state_rows else 0.0


def mark(folder: Path) -> Mark:
    """The last row of each table."""
    with closing(_open(folder)) as database:
        return {
            table: database.execute(f"SELECT coalesce(max(rowid), 0) FROM {table}").fetchone()[0]
            for table in _GROWING
        }


def growth(folder: Path, start: Mark, end: Mark, seconds: float) -> Growth:
    with closing(_open(folder)) as live, closing(sqlite3.connect(":memory:")) as copy:
        live.backup(copy)
        # Like the real ones, these are 16 bytes that rise with time.
        contexts = itertools.count(2**127)
        copy.create_function("context_id", 0, lambda: next(contexts).to_bytes(16))
        repeats = round(DAY / seconds)
        size = _size(copy)
        for table in _GROWING:
            rows = f"{table} WHERE rowid > {start[table]} AND rowid <= {end[table]}"
            _repeat(copy, table, rows, repeats, seconds)
        state_bytes = (_size(copy) - size) * DAY / (repeats * seconds)
        state_rows = (end["states"] - start["states"]) * DAY / seconds
        is_whole = seconds >= _STATISTICS_PERIODS["statistics_short_term"]
        return Growth(state_rows, state_bytes, _statistics_bytes(copy) if is_whole else None)


def _statistics_bytes(database: sqlite3.Connection) -> float | None:
    (latest,) = database.execute("SELECT max(start_ts) FROM statistics_short_term").fetchone()
    if latest is None:
        return None
    size = _size(database)
    for table, period in _STATISTICS_PERIODS.items():
        rows = f"statistics_short_term WHERE start_ts = {latest}"
        _repeat(database, table, rows, DAY // period, period)
    return _size(database) - size


def _repeat(database: sqlite3.Connection, table: str, rows: str, times: int, period: float) -> None:
    """Append `rows` to `table` again and again, each time a period later."""
    names = [row[1] for row in database.execute(f"PRAGMA table_info({table})") if not row[5]]
    values = ", ".join(map(_later, names))
    insert = f"INSERT INTO {table} ({', '.join(names)}) SELECT {values} FROM {rows}"
    for count in range(1, times + 1):
        (last,) = database.execute(f"SELECT max(rowid) FROM {table}").fetchone()
        database.execute(insert, {"shift": count * period, "last": last})


def _later(column: str) -> str:
    """A column's value in a repeat. Keys must move on, or their indexes would fill unnaturally."""
    if column.endswith("_ts"):
        return f"{column} + :shift"
    if column == "old_state_id":
        return "old_state_id + :last"
    return "context_id()" if column == "context_id_bin" else column


def _size(database: sqlite3.Connection) -> int:
    pages, free, page_size = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * page_size)


def _open(folder: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{(folder / _DATABASE).as_uri()}?mode=ro", uri=True)
