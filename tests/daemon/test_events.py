from dhc_daemon.adapters.mqtt.events import Incoming, LinkDown
from dhc_daemon.daemon.events import Events
from dhc_daemon.documents.messages import ReplanRequest


def test_a_long_queue_of_messages_keeps_its_order_and_holds_up_nothing_else(monkeypatch):
    monkeypatch.setattr("dhc_daemon.daemon.events.BATCH_S", -1)
    events, arrivals = Events(), [Incoming(None, str(n)) for n in range(3)]
    for event in (*arrivals, LinkDown("gone")):
        events.post(event)
    batches = [list(events.batch()) for _ in range(4)]
    assert batches == [[LinkDown("gone"), arrivals[0]], [arrivals[1]], [arrivals[2]], []]


def test_a_submission_that_no_dispatcher_will_take_is_cancelled():
    events = Events()
    reply = events.submit(ReplanRequest(), "page")
    events.discard()
    assert reply.cancelled()
