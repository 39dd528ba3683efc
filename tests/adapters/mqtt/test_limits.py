from dhc_daemon.adapters.mqtt.limits import MAX_WAITING, MAX_WAITING_BYTES, Limits
from dhc_daemon.adapters.settings import MqttSettings


def test_a_minutes_allowance_may_come_at_once_and_then_refills():
    now = 0.0
    limits = Limits(MqttSettings(max_messages_per_minute=60), lambda: now)
    assert [limits.admit("forecast", 1) is None for _ in range(62)] == [True] * 60 + [False] * 2
    assert limits.admit("request/outage", 1) is None
    now += 2
    assert [limits.admit("forecast", 1) is None for _ in range(3)] == [True, True, False]
    now += 3600
    assert sum(limits.admit("forecast", 1) is None for _ in range(100)) == 60


def test_the_size_limit_itself_is_allowed():
    limits = Limits(MqttSettings())
    assert limits.admit("forecast", 2_000_000) is None
    assert "2,000,001 bytes" in limits.admit("forecast", 2_000_001).message


def test_what_waits_is_bounded_in_bytes_until_it_is_released():
    limits = Limits(MqttSettings())
    assert sum(limits.admit("forecast", 10**6) is None for _ in range(100)) == MAX_WAITING_BYTES // 10**6
    limits.release(10**6)
    assert limits.admit("forecast", 10**6) is None


def test_what_waits_is_bounded_in_number_whatever_the_topics():
    limits = Limits(MqttSettings())
    assert sum(limits.admit(f"request/{n}", 1) is None for n in range(2 * MAX_WAITING)) == MAX_WAITING
    assert limits.swamped
