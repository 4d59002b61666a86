"""How a command ends: its exit status, and one clear message in place of a traceback."""

import functools
import os
import sys
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Any

import typer

from bfo_core.errors import InvalidRequest
from service.cli.terminal import say


class Exit(IntEnum):
    FAILED = 1
    INVALID = 2
    CANCELLED = 3
    REFUSED = 4
    UNREACHABLE = 5
    BUG = 70
    INTERRUPTED = 130
    BROKEN_PIPE = 141


class CommandError(Exception):
    def __init__(self, message: str, status: Exit = Exit.INVALID) -> None:
        super().__init__(message)
        self.status = status


def exit_as(state: Mapping[str, Any]) -> None:
    """End the command with the status of a job or an experiment that went wrong."""
    if status := {"failed": Exit.FAILED, "cancelled": Exit.CANCELLED}.get(state["status"]):
        raise typer.Exit(status)


def reporting(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def reported(**options: Any) -> None:
        try:
            command(**options)
        except (typer.Exit, typer.Abort):
            raise
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
            raise typer.Exit(Exit.BROKEN_PIPE) from None
        except (Exception, KeyboardInterrupt) as error:
            status, (first, *more) = _explained(error)
            if status is Exit.BUG and os.environ.get("BFO_DEBUG"):
                raise
            say(f"bfo: {first}", *more, *getattr(error, "__notes__", ()))
            raise typer.Exit(status) from None

    return reported


def _field_by_field(faults: list[Any]) -> list[str]:
    lines = [f"  {pointer.lstrip('/') or 'the request'}: {detail}" for pointer, detail in faults]
    return ["the request is not valid", *lines]


def _explained(error: BaseException) -> tuple[Exit, list[str]]:
    import bfo_client as client

    match error:
        case KeyboardInterrupt():
            return Exit.INTERRUPTED, ["interrupted"]
        case CommandError():
            return error.status, [str(error)]
        case client.InvalidRequest(errors=[]):
            return Exit.INVALID, [error.detail]
        case InvalidRequest():
            return Exit.INVALID, _field_by_field(error.faults)
        case client.Unauthorized(status=401):
            return Exit.REFUSED, ["the service needs an API key that it knows; give one in BFO_API_KEY or --api-key"]
        case client.Unreachable():
            return Exit.UNREACHABLE, [f"{error}. Start it with `bfo serve`, or give its address in --url or BFO_URL"]
        case client.Busy() | client.UnexpectedAnswer() | client.ApiError(code="foreign_answer"):
            return Exit.UNREACHABLE, [str(error)]
        case client.ApiError():
            return Exit.REFUSED, [error.detail]
        case OSError():
            return Exit.INVALID, [f"{error.filename}: {error.strerror}" if error.filename else str(error)]
    return Exit.BUG, [f"this is a bug: {type(error).__name__}: {error}. BFO_DEBUG=1 shows where"]
