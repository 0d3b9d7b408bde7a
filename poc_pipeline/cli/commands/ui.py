"""`poc ui` and `poc worker`: the commands that keep running."""

import ipaddress
from typing import Annotated

import typer

from poc_pipeline.cli.options import DataOption
from poc_pipeline.cli.terminal import note
from poc_pipeline.errors import UsageError

app = typer.Typer()


@app.command()
def ui(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 3000,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="For auditors: nothing can be run, and no schedule runs.")
    ] = False,
    host: Annotated[str, typer.Option(help="Any but a loopback address needs --allow-remote.")] = "127.0.0.1",
    allow_remote: Annotated[
        bool, typer.Option("--allow-remote", help="Accept that anyone who can reach --host can use the UI.")
    ] = False,
    data: DataOption = None,
) -> None:
    """Serve the Dagster UI, and run the schedules and the sensors."""
    from poc_pipeline.orchestration.ui.listener import Listener
    from poc_pipeline.pipeline.root import DataRoot

    if not _is_loopback(host):
        if not allow_remote:
            raise UsageError(
                f'The UI has no login, and "{host}" is not a loopback address. Put an authenticating proxy '
                "in front of 127.0.0.1, or add --allow-remote to serve everyone who can reach this machine."
            )
        note(f"Warning: the UI has no login, and anyone who can reach {host} can use it.")
    root = DataRoot.open(data)

    with Listener(host, port) as listener:
        note("Starting Dagster.")
        from poc_pipeline.orchestration.ui.services import serve

        serve(root, listener, read_only=read_only, tell=note)


@app.command()
def worker(
    runs: Annotated[int, typer.Option(min=1, max=256, help="How many runs to take at once.")] = 1,
    data: DataOption = None,
) -> None:
    """Take runs from the queue of the cluster that poc.toml names."""
    from poc_pipeline.orchestration.workers import work
    from poc_pipeline.pipeline.root import DataRoot

    work(DataRoot.open(data), runs, tell=note)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
