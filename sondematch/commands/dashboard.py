"""`dashboard`."""

from typing import Annotated

import typer

from sondematch.session import session_of
from sondematch.workflows.dashboard import DEFAULT_ADDRESS, DEFAULT_PORT, serve


def dashboard(
    context: typer.Context,
    address: Annotated[str, typer.Option(help="Listen here. 0.0.0.0 lets other machines in.")] = DEFAULT_ADDRESS,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"Default: the first free one from {DEFAULT_PORT}.")
    ] = None,
    open_browser: Annotated[bool, typer.Option("--open", help="Open it in a browser too.")] = False,
) -> None:
    """Serve the dashboard, read-only, until Ctrl-C."""
    serve(session_of(context), address, port, open_browser)


def register(app: typer.Typer) -> None:
    app.command()(dashboard)
