"""`indoubt schema`."""

from harness.report.terminal import say


def schema() -> None:
    """Print the JSON schema of a scenario file, for editors."""
    from importlib import resources  # Slow to import.

    file = resources.files("harness") / "scenario.schema.json"
    say(file.read_text(encoding="utf-8").removesuffix("\n"))
