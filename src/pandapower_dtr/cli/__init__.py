"""The ``pandapower-dtr`` command. Nothing heavy is imported until a command runs."""

from ._main import main

__all__ = ["main"]
