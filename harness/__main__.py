"""`python -m harness` is the `indoubt` command."""

from harness.cli import main

main()
