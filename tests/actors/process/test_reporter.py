"""A node lets the harness wait for its steps, but not when the client is waiting too."""

import io
import socket

import pytest

from actors.core import tracefile
from actors.core.steps import Step, Verb
from actors.process.reporter import Reporter


@pytest.mark.parametrize(
    ("step", "is_due_at_once"),
    [
        (Step("a", Verb.RECV, "YES", "b", "held", time=1.0), False),
        (Step("a", Verb.FORGET, txn="forgotten", time=1.0), True),
        (Step("a", Verb.RECV, "YES", "b", "forgotten", time=1.0), True),
    ],
)
def test_a_step_is_traced_at_once_and_due_at_once_if_its_transaction_is_over(step, is_due_at_once):
    trace = io.BytesIO()
    with socket.socket(socket.AF_UNIX) as control:
        reporter = Reporter(control, trace)
        reporter.record([step], held={"held"})
    assert tracefile.unpack(trace.getvalue()) == [step]
    assert 1.0 <= reporter.due < 1.01
    assert (reporter.due == 1.0) is is_due_at_once
