"""The scenarios that come with indoubt."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def shipped() -> dict[str, Path]:
    """Each file by its name, like `2pc/commit`."""
    installed = _PACKAGE / "scenarios"
    root = installed if installed.is_dir() else _PACKAGE.parent / "scenarios"  # A checkout.
    files = root.glob("*/*.toml")
    return dict(sorted((f"{file.parent.name}/{file.stem}", file) for file in files))
