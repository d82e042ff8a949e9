import pytest
from kulik import OBLATE
from truth import BASE

import jaxorb as jo


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (lambda: jo.Event(3.0), "is a function"),
        (lambda: jo.Event.node(direction=2), "direction"),
        (lambda: jo.Event.node(most=0), "most"),
        (lambda: jo.Event.node(most=10**9), "limit"),
        (lambda: jo.Event.node(spacing=0.0), "spacing"),
        (lambda: jo.Event(lambda t, state: state[:3]), r"shape \(3,\)"),
        (lambda: jo.Event(lambda t, state: state[2] > 0), "bool"),
        (lambda: lambda t, state: state[2], r"events\[0\] must be an Event"),
        (jo.Event.eclipse, "epoch"),
        (lambda: jo.Event.range(100.0), "last axis of the batch holds 1"),
    ],
)
def test_bad_events_are_refused(event, message):
    with pytest.raises(jo.InputError, match=message):
        jo.propagate(OBLATE, BASE, [100.0], events=[event()])
