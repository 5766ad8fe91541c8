from contextlib import closing

import pytest

from ospftune.config.schema import DAY_S, StateSection
from ospftune.measure.snapshot import Snapshot
from ospftune.outcome import Outcome, Result
from ospftune.store import MIGRATIONS, Store, traffic
from ospftune.store.database import Database
from ospftune.store.recorded_traffic import recorded_traffic
from ospftune.store.snapshots import Snapshots
from tests.support.networks import network
from tests.support.rig import Clock

NET = network("ab=1 bc=1", {"ac": 400_000, "ca": 0.02}, ab={"background_mbps": 7})
CALM = Result(Outcome.CALM, "")


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "state.db", Clock())) as store:
        store.execute("PRAGMA synchronous = OFF")
        yield store


def run(store, days, most_mb, every_s=300):
    for _ in range(int(days * DAY_S / every_s)):
        store.now.advance(every_s)
        if store.traffic.is_due(most_mb):
            store.traffic.add(NET, store.now())
            store.traffic.keep_within(most_mb)


def test_rates_come_back_by_name_within_a_twentieth_of_a_percent(store):
    store.traffic.add(NET, store.now())
    store.traffic.add(network("cb=1 bd=1", {"dc": 5}), store.now())
    rates = store.traffic.recall().rates([("c", "a"), ("a", "c"), ("d", "c")], ["bc", "ab"])
    assert rates[0].tolist() == pytest.approx([0.02, 400_000, 0, 0, 7], rel=5e-4)
    assert rates[1].tolist() == [0, 0, 5, 0, 0]


def test_eight_days_are_kept(store):
    run(store, 9, most_mb=200, every_s=3600)
    assert store.traffic.extent() == (8 * 24 + 1, pytest.approx(8 * DAY_S))


def test_with_little_room_the_samples_are_further_apart_and_still_cover_a_week(store):
    run(store, 9, most_mb=0.02)
    ((size,),) = store.execute("SELECT sum(length(names) + length(rates) + 64) FROM traffic")
    assert 17_000 < size <= 20_000
    assert store.traffic.extent().span_s > 7.9 * DAY_S


def test_a_lower_limit_takes_the_oldest_samples(store):
    run(store, 0.2, most_mb=200)
    store.traffic.keep_within(0.001)
    assert 0 < store.traffic.extent().span_s < 3600


@pytest.mark.parametrize(("routers", "minutes"), [(150, 5), (300, 15), (500, 30), (1000, 120)])
def test_the_default_size_gives_large_networks_a_sample_so_often(routers, minutes):
    assert traffic.slot_s(2 * routers**2 + 1000, StateSection().traffic_mb) == 60 * minutes


def test_of_too_much_the_past_day_is_recalled_whole_and_the_rest_evenly(store, monkeypatch):
    run(store, 4, most_mb=200, every_s=3600)
    monkeypatch.setattr(traffic, "MOST_RECALLED_BYTES", 20 * (24 + 6))
    past = store.traffic.recall()
    ages_h = ((past.now_s - past.times) / 3600).round().tolist()
    assert ages_h == [95, 83, 71, 59, 47, 35, *range(23, -1, -1)]


@pytest.mark.parametrize("step_s", [-365 * DAY_S, 365 * DAY_S])
def test_samples_stay_as_old_as_they_are_when_the_clock_is_set(store, step_s):
    run(store, 0.1, most_mb=200)
    extent, wall, steady = store.traffic.extent(), store.now, Clock()
    store.follow_clock_steps(steady)
    wall.advance(step_s)
    assert store.traffic.extent() == pytest.approx(extent)


def test_the_cycles_snapshots_keep_the_size_too(store):
    for _ in range(30):
        store.cycles.add(CALM, Snapshot(NET, {}, {}), StateSection(traffic_mb=0.005))
    ((size,),) = store.execute("SELECT sum(length(network)) FROM snapshots")
    assert 4000 < size <= 5000
    assert len(store.execute("SELECT * FROM cycles")) == 30


def test_an_older_databases_snapshots_become_the_first_samples(tmp_path):
    clock, path = Clock(), tmp_path / "old.db"
    with closing(Database(path, clock, MIGRATIONS[:2])) as old, old.writing():
        for minute in range(21):
            matrix = {("a", "c"): 100 + minute}
            number = Snapshots(old).id_of(Snapshot(NET.with_matrices([matrix]), {}, {}))
            old.insert("cycles", ended_at=clock(), outcome="calm", sentence="", snapshot_id=number)
            clock.advance(60)
        old.execute("UPDATE snapshots SET network = '{' WHERE id = 11")
    with closing(Store(path, clock)) as store:
        rates = store.traffic.recall().rates([("a", "c")], [])
        assert rates.ravel().tolist() == pytest.approx([100, 105, 115, 120])
        assert len(store.execute("SELECT * FROM snapshots")) == 21


def test_a_replay_takes_whichever_reaches_further_back(store):
    for _ in range(3):
        store.now.advance(60)
        store.cycles.add(CALM, Snapshot(NET, {}, {}), StateSection())
    assert len(list(recorded_traffic(store.path))) == 3
    run(store, 1 / 24, most_mb=200)
    series = list(recorded_traffic(store.path))
    assert len(series) == 12
    assert series[0][1] == pytest.approx({("a", "c"): 400_000, ("c", "a"): 0.02}, rel=5e-4)
