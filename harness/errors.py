"""The user's mistake, the protocol's bug and the harness's failure are different exceptions."""


class ScenarioError(ValueError):
    """The input is wrong. Nothing has been started."""


class ProtocolError(Exception):
    """A protocol's code raised an exception, or ran without end."""


class TransactionError(Exception):
    """A client's call could not do what was asked, though nothing is broken."""


class HarnessError(Exception):
    """The harness could not finish the run, so there is no verdict."""
