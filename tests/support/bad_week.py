"""A live desk through days on which everything goes wrong, by a seed.

The operator and the plant here know the desk only by its outbox, and answer through its inbox.
"""

import random
from collections import Counter, defaultdict
from contextlib import contextmanager
from datetime import time, timedelta
from pathlib import Path
from types import SimpleNamespace

from lxml import etree

from models.core.errors import InputError
from models.core.timeline import QUARTER_S, day_span, each_day, local_moment
from pipelines.live import desk
from pipelines.steps.bid import bid
from pipelines.steps.dispatch import declare_outage, dispatch, read_inbox, withdraw
from pipelines.steps.settle import resettle, settle
from tests.support.live_desks import PLANT, drop, iso, moment_of, sent_bids
from tests.support.workspaces import rows_of
from warehouse.session import connect
from warehouse.store import Warehouse

HOUR = 3600
EDITS = {
    "no markets": ('markets = ["afrr_capacity", "afrr_energy"]', "markets = []"),
    "smaller unit": ("max_mw = 6", "max_mw = 1"),
    "removed unit": ("boiler = {", "# boiler = {"),
    "other zone": ('zone = "DK1"', 'zone = "DK2"'),
    "paper mode": ('mode = "live"', 'mode = "paper"'),
    "other sender": ("[units]", 'live = { sender_id = "11XOTHER-------1" }\n[units]'),
}

FAULTS = {"wrong unit": 1000, "wrong sign": -1, "wrong site": 0.5}  # by what a figure is multiplied


def _figure_column(lines):
    headings = lines[0].split(",")
    figures = ("accepted_mw", "energy_mwh", "metered_mw")
    return next((headings.index(name) for name in figures if name in headings), None)


class Killed(BaseException):
    pass


class Killer:
    """From the chosen write on, nothing more reaches the disk, as after a real kill."""

    def __init__(self, monkeypatch):
        self.writes_left = None
        rename, session = Path.replace, Warehouse._session

        def fatal_rename(path, target):
            self._write()
            return rename(path, target)

        @contextmanager
        def fatal_session(warehouse):
            with session(warehouse) as opened:
                yield opened
                self._write()  # before the commit

        monkeypatch.setattr(Path, "replace", fatal_rename)
        monkeypatch.setattr(Warehouse, "_session", fatal_session)

    def _write(self):
        if self.writes_left is not None:
            self.writes_left -= 1
            if self.writes_left < 0:
                raise Killed


class Counterparts:
    """The operator and the plant. Their reports come late, twice, out of order and false."""

    def __init__(self, workspace, chance, seen):
        self.workspace, self.chance, self.seen = workspace, chance, seen
        self.book = {}  # by bid id, the last line that came in time
        self.late = []  # lines that were written after their gate had closed
        self.awards = {}  # MW and price, by direction and the hour's start
        self.activations = {}  # MWh and price, by direction and the quarter's start
        self.meter = {}
        self.false_reports, self.is_careful, self.largest_bid_mw = [], False, 0
        self._files, self._plan, self._post, self._cleared = {}, {}, [], set()
        self._level, self._reported_until = 20.0, None

    def collect(self, now):
        """Take in what a call wrote, in the order of writing."""
        stamps = {path: path.stat().st_mtime_ns for path in self.workspace.outbox.rglob("[!.]*.*")}
        new = [path for path, stamp in stamps.items() if self._files.get(path) != stamp]
        self._files = stamps
        for path in sorted(new, key=lambda path: (stamps[path], path.name)):
            if path.suffix == ".xml":
                self._acknowledge(path, now)
            elif path.name.startswith(("schedule", "setpoints")):
                for row in rows_of(path):
                    self._plan.setdefault(moment_of(row["start"]), {})[row["unit"]] = row
            else:
                lines = sent_bids(path)
                self.late += [b for b in lines if max(now, b.submitted_at) >= b.gate_closure]
                self.largest_bid_mw = max([self.largest_bid_mw, *(b.mw for b in lines)])
                self.book |= {b.bid_id: b for b in lines if now < b.gate_closure}

    def offered(self, market, direction, start):
        wanted = (market, direction, start)
        return [
            b for b in self.book.values() if b.mw and (b.market, b.direction, b.start) == wanted
        ]

    def advance(self, now, traded):
        """Clear the auctions, run the quarters, and deliver the reports that are due."""
        self._clear_capacity(now)
        first = self._reported_until or traded.start * QUARTER_S
        if starts := range(first, min(now // QUARTER_S, traded.stop) * QUARTER_S, QUARTER_S):
            self._run_quarters(starts, now)
            self._reported_until = starts[-1] + QUARTER_S
        if self.chance.random() < 0.9:
            level = f"{iso(now - now % QUARTER_S)},tank,{self._level}"
            drop(self.workspace, "time,unit,level_mwh", level)
        due = [each for each in self._post if each[0] <= now]
        self._post = [each for each in self._post if each[0] > now]
        self.chance.shuffle(due)
        made = [each[1] for each in due]
        self.seen["report out of order"] += made != sorted(made)
        for _, _, lines, suffix in due:
            # A false report is corrected by the true one. Another site's needs no correction.
            fault = self._fault(lines)
            if fault and fault != "wrong site":
                self._drop_false(lines, fault)
                self._post.append((now + self.chance.randrange(6 * HOUR), now, lines, suffix))
                continue
            drop(self.workspace, *lines, suffix=suffix)
            if fault:
                self._drop_false(lines, fault)

    def _fault(self, lines):
        """Only a figure that is far from zero can show a wrong unit or sign."""
        column = _figure_column(lines)
        if column is None or self.is_careful or self.chance.random() > 0.15:
            return None
        values = [float(line.split(",")[column]) for line in lines[1:]]
        is_clear = any(values) and all(not value or value >= 0.05 for value in values)
        is_clear &= "metered_mw" not in lines[0] or all(not v or v > 1 for v in values)
        return self.chance.choice(list(FAULTS)) if is_clear else "wrong site"

    def _drop_false(self, lines, fault):
        column, rows = _figure_column(lines), [line.split(",") for line in lines]
        for row in rows[1:]:
            row[column] = str(FAULTS[fault] * float(row[column]))
        if fault == "wrong site":
            rows = [["site", *rows[0]], *(["neighbour", *row] for row in rows[1:])]
        self.false_reports.append(drop(self.workspace, *map(",".join, rows)).stem)
        self.seen[fault] += 1

    def send(self, now, lines, suffix="csv", late_share=0.3):
        delay = self.chance.randrange(20 * HOUR) if self.chance.random() < late_share else 0
        self._post.append((now + delay, now, lines, suffix))
        self.seen["late report"] += delay > 0
        if self.chance.random() < 0.2:
            self._post.append((now + self.chance.randrange(20 * HOUR), now, lines, suffix))
            self.seen["repeated report"] += 1

    def _acknowledge(self, path, now):
        document = etree.parse(path).findtext("{*}mRID")
        lines = [
            "<Acknowledgement_MarketDocument>",
            f"<received_MarketDocument.mRID>{document}</received_MarketDocument.mRID>",
            "<Reason><code>A01</code></Reason></Acknowledgement_MarketDocument>",
        ]
        self.send(now, lines, "xml")

    def _clear_capacity(self, now):
        lines = defaultdict(list)
        for each in list(self.book.values()):
            key = each.direction, each.start
            is_due = each.market == "afrr_capacity" and each.gate_closure + HOUR <= now
            if is_due and key not in self.awards:
                most = sum(b.mw for b in self.offered(each.market, *key))
                mw = self.chance.choice([0, min(most, 1), most, most])
                self.awards[key] = mw, self.chance.randrange(5, 60)
                period = f"{iso(each.start)},{iso(each.end)}"
                line = f"afrr_capacity,{each.direction},{period},{mw},{self.awards[key][1]}"
                lines[each.direction, each.start // (8 * HOUR)].append(line)
        for rows in lines.values():
            self.send(now, ["market,direction,start,end,accepted_mw,price_eur", *rows], "csv", 0.5)

    def _run_quarters(self, starts, now):
        readings, activations = (
            ["start,metered_mw"],
            ["start,market,direction,energy_mwh,price_eur"],
        )
        for start in starts:
            plan = self._plan.get(start, {})
            mw = float(plan["(meter)"]["power_mw"]) if plan else 0.0
            self._level = float(plan.get("tank", {}).get("level_mwh") or self._level)
            for direction, sign in (("up", -1), ("down", 1)):
                bids = self.offered("afrr_energy", direction, start)
                energy = 0.05 * bool(bids and self.chance.random() < 0.2)
                price = self.chance.randrange(-50, 200)
                self.activations[direction, start] = energy, price
                activations.append(f"{iso(start)},afrr_energy,{direction},{energy},{price}")
                mw += sign * 4 * energy
            self.meter[start] = round(mw + 2 * (self.chance.random() < 0.03), 6)
            readings.append(f"{iso(start)},{self.meter[start]}")
        self.send(now, readings)
        self.send(now, activations)


class BadWeek:
    def __init__(self, workspace, first, last, seed, monkeypatch, dispatches_a_day=8):
        self.workspace, self.days = workspace, list(each_day(first, last))
        self.chance, self.seen = random.Random(seed), Counter()
        self.world = Counterparts(workspace, self.chance, self.seen)
        self._traded = range(day_span(first).start, day_span(last).stop)
        self._killer, self._dispatches = Killer(monkeypatch), dispatches_a_day
        self._text = workspace.site_path(PLANT).read_text()
        # A call takes no time, so that the seed alone decides what is late.
        monkeypatch.setattr(desk, "time", SimpleNamespace(monotonic=lambda: 0.0))

    def run(self):
        # While one connection is open, the others open much faster.
        with connect(self.workspace.warehouse.working):
            self._run_events()
        self.workspace.warehouse.publish()

    def _run_events(self):
        events = [event for day in self.days for event in self._day(day)] + self._hazards()
        for now, action, *arguments in sorted(events, key=lambda event: event[0]):
            self.world.advance(now, self._traded)
            action(now, *arguments)
        self._edit(now, None)
        self.world.is_careful = True
        end = (self._traded.stop + 2 * 96) * QUARTER_S
        self.world.advance(end - 24 * HOUR, self._traded)
        self.world.advance(end, self._traded)
        for now in (end, end + HOUR):
            self._call(now, lambda *given: resettle(*given, days=len(self.days) + 2), 0)

    def _day(self, day):
        """Its two gates, bursts of dispatches with long gaps between them, and its settlement."""
        chance, span, before = self.chance, day_span(day), day - timedelta(1)
        for clock in (time(7, 20), time(11, 50)):
            moment = local_moment(before, clock)
            yield moment, self._bid, day, 0.3
            yield moment + chance.choice([60, 60, 60, 700]), self._bid, day, 0  # the retry
        yield local_moment(before, time(9)) + chance.randrange(12 * HOUR), self._call, read_inbox, 0
        bursts = chance.sample(span[::4], self._dispatches // 2)
        for quarter in (quarter for start in bursts for quarter in (start, start + 1)):
            yield quarter * QUARTER_S + chance.choice([9, 9, 9, 297, 330, 800]), self._dispatch
        yield local_moment(day + timedelta(1), time(4, 35)), self._settle, day

    def _hazards(self):
        """Each kind at least once, in turns, and each followed by a dispatch."""
        chance, events = self.chance, []
        kinds = [*EDITS, "outage by command", "outage by inbox", "withdrawal"]
        chance.shuffle(kinds)
        turn = (len(self._traded) - 8) // len(kinds)
        for number, kind in enumerate(kinds):
            start = (self._traded.start + number * turn + chance.randrange(turn // 2)) * QUARTER_S
            end = start + chance.randrange(3, turn // 2) * QUARTER_S
            if kind in EDITS:
                events += [(start + 850, self._edit, kind), (end + 850, self._edit, None)]
            elif kind == "withdrawal":
                events += [(start + 850, self._call, withdraw, 0)]
            else:
                share = chance.choice([0, 0.25])
                events += [(start + 850, self._outage, kind, share), (end, self._outage, kind, 1)]
            events += [(start + 2 * QUARTER_S + 12, self._dispatch)]
            self.seen[kind] += 1
        return events

    def _edit(self, _now, kind):
        text = self._text.replace(*EDITS[kind]) if kind else self._text
        assert not kind or text != self._text
        self.workspace.site_path(PLANT).write_text(text)

    def _outage(self, now, kind, share):
        if kind == "outage by inbox":
            line = f"boiler,{share},{iso(now)},{iso(now)}"
            self.world.send(now, ["unit,available,start,declared_at", line], late_share=0)
            self.world.advance(now, self._traded)
            self._call(now, read_inbox, 0.3)
        else:
            self._call(now, lambda *given: declare_outage(*given, "boiler", share), 0)

    def _bid(self, now, day, kill_share):
        self._call(now, lambda workspace, site, _: bid(workspace, site, day, now), kill_share)

    def _settle(self, now, day):
        self._call(now, lambda workspace, site, _: settle(workspace, site, day, now), 0.3)

    def _dispatch(self, now):
        self.seen["late dispatch"] += now % QUARTER_S > 290
        if not self._call(now, dispatch, 0.3) and self.chance.random() < 0.5:
            self._call(now + 2, dispatch, 0)

    def _call(self, now, step, kill_share):
        """False if it was killed."""
        site = self.workspace.site(PLANT)
        if self.chance.random() < kill_share:
            self._killer.writes_left = self.chance.randrange(3, 30)
        try:
            step(self.workspace, site, now)
        except Killed:
            self.seen["kill"] += 1
            return False
        except InputError as error:
            # A day is refused while the zone or mode is changed, and then has nothing to settle.
            if not any(words in str(error) for words in ("offers nothing new", "has no bids")):
                raise
        finally:
            self._killer.writes_left = None
            self.world.collect(now)
        return True
