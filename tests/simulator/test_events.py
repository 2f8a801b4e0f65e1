"""What Ridelab relies on in SimPy's private attributes. If a new SimPy breaks one of these, mend `events.py`."""

import re

import simpy

from ridelab.simulator.loop.events import TimedEvent, stop_now
from tests.support import ROOT


def test_simpy_s_queue_is_a_heap_of_time_priority_number_and_event():
    env = simpy.Environment()
    late, early = env.timeout(5), env.timeout(2)
    assert env._queue == [(2, simpy.events.NORMAL, 1, early), (5, simpy.events.NORMAL, 0, late)]
    assert next(env._eid) == 2


def test_an_event_with_ok_and_a_value_counts_as_triggered_and_resumes_a_process():
    env, woken = simpy.Environment(), []

    def process():
        event = TimedEvent(env, 7.0, 0, [])
        assert event.triggered and event.ok
        yield event
        woken.append(env.now)

    env.process(process())
    env.run()
    assert woken == [7.0]


def test_events_come_by_time_then_priority_then_age():
    env, seen = simpy.Environment(), []
    for name, time, priority in ("last", 2.0, 0), ("second", 1.0, 9), ("third", 1.0, 9), ("first", 1.0, 3):
        TimedEvent(env, time, priority, [lambda _, name=name: seen.append(name)])
    env.run()
    assert seen == ["first", "second", "third", "last"]


def test_the_time_is_exact_where_a_timeout_s_is_rounded():
    start, time = 0.2, 0.9
    exact, rounded = simpy.Environment(start), simpy.Environment(start)
    TimedEvent(exact, time, 0, [])
    rounded.timeout(time - start)
    assert exact.peek() == time != rounded.peek()


def test_stop_now_goes_before_the_other_events_of_its_instant():
    env, seen = simpy.Environment(), []
    TimedEvent(env, 0.0, 0, [seen.append])
    stop_now(env)
    env.run(until=env.event())
    assert seen == []


def test_no_other_module_uses_simpy_s_private_attributes():
    private = re.compile(r"\benv\._|\bevent\._|simpy\.core")
    sources = [path for package in ("simulator", "policies") for path in (ROOT / package).rglob("*.py")]
    assert [path.name for path in sources if private.search(path.read_text("utf-8"))] == ["events.py"]
