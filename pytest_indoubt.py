"""The name under which pytest knows indoubt's plugin, as in `-p no:pytest_indoubt`."""

from indoubt._plugin import *  # noqa: F403
