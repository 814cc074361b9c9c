"""The command line. Results go to standard output, and messages to standard error."""

from ifdsolve.cli.app import main

__all__ = ["main"]
