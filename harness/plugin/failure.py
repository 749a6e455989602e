"""How indoubt fails a test: the whole account in its report, and one line in pytest's summary."""

import pytest


class Failure(pytest.fail.Exception):  # type: ignore[name-defined,misc]
    def __init__(self, account: str) -> None:
        super().__init__(account, pytrace=False)
        self.headline = account.partition("\n")[0]

    def abridge(self, report: pytest.TestReport) -> None:
        """On a CI system, and with -vv, the summary would print the whole account a second time."""
        if (summary := getattr(report.longrepr, "reprcrash", None)) is not None:
            summary.message = self.headline
