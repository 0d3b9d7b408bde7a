"""Entry point: gathers the commands and turns our errors into a message and an exit status."""

import importlib
import os
import pkgutil
import sys
from collections.abc import Callable
from functools import cache
from typing import Annotated

import typer

from poc_pipeline.cli import commands
from poc_pipeline.cli.terminal import note, showing_warnings, use_utf8
from poc_pipeline.errors import PocError, UsageError
from poc_pipeline.originals import guarding_originals
from poc_pipeline.tuning import tune_interpreter, tune_process


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"poc-pipeline {version('poc-pipeline')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Share the charges and losses of India's inter-state grid, and audit the result.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )

    @app.callback()
    def _root(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
        ] = False,
    ) -> None:
        # Help does not wait for pandas.
        if "--help" not in sys.argv:
            tune_process()

    for module in pkgutil.iter_modules(commands.__path__):
        app.add_typer(importlib.import_module(f"{commands.__name__}.{module.name}").app)
    return app


@cache
def _command() -> Callable[..., object]:
    return typer.main.get_command(build_app())


def main(arguments: list[str] | None = None) -> None:
    tune_interpreter()
    use_utf8()
    try:
        with guarding_originals(), showing_warnings():
            _command()(arguments, prog_name="poc")
    except PocError as error:
        note(f"Error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except OSError as error:
        note(f"Error: {error.filename or 'a file'}: {error.strerror or error}.")
        sys.exit(1)
