"""`dashboard`."""

from typing import Annotated

import typer

from sondematch.session import session_of
from sondematch.workflows.dashboard import DEFAULT_ADDRESS, DEFAULT_PORT, serve


def dashboard(
    context: typer.Context,
    address: Annotated[
        str, typer.Option(help="The address to listen on. 0.0.0.0 lets other machines in, with no login.")
    ] = DEFAULT_ADDRESS,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"The port. Default: the first free one from {DEFAULT_PORT}.")
    ] = None,
    open_browser: Annotated[bool, typer.Option("--open", help="Open it in a browser too.")] = False,
) -> None:
    """Explore the results in a web browser.

    It prints the address to open, and runs until Ctrl-C. It cannot change the archive.
    """
    serve(session_of(context), address, port, open_browser)


def register(app: typer.Typer) -> None:
    app.command()(dashboard)
