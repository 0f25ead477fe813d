"""The filter options of every command that takes a `Selection`."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from sondematch.analytics.asking.selection import Selection, parse_channels, parse_day, split_names


def _filter(*flags: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, rich_help_panel="Filters", show_default=False)


def _selection(
    site: Annotated[list[str] | None, _filter(text="Only these sites. Repeat it, or use commas.")] = None,
    source: Annotated[list[str] | None, _filter(text="Only these models or satellites.")] = None,
    product: Annotated[
        list[str] | None,
        _filter("--product", "--sonde-product", text="Only these sonde products, as `status` names them."),
    ] = None,
    instrument: Annotated[list[str] | None, _filter(text="Only these instruments, such as ATMS.")] = None,
    channel: Annotated[
        list[str] | None, _filter("--channel", "--channels", text="Only these channels, such as 8-12,18.")
    ] = None,
    first: Annotated[
        str | None, _filter("--from", text="The first day, month or year (UTC), such as 2024-03.", metavar="DATE")
    ] = None,
    last: Annotated[
        str | None, _filter("--to", text="The last day, month or year, which is included.", metavar="DATE")
    ] = None,
    day: Annotated[bool, _filter("--day", text="Only launches by day.")] = False,
    night: Annotated[bool, _filter("--night", text="Only launches by night.")] = False,
    include_unusable: Annotated[
        bool, _filter("--include-unusable", text="Also count pairs and channels that were screened out.")
    ] = False,
) -> Selection:
    return Selection(
        split_names(site),
        split_names(source),
        split_names(product),
        split_names(instrument),
        parse_channels(",".join(channel)) if channel else (),
        None if first is None else parse_day(first),
        None if last is None else parse_day(last, last=True),
        None if day == night else day,
        include_unusable,
    )


def with_filters(command: Callable[..., None]) -> Callable[..., None]:
    """Turns a command's `selection` parameter into the filter options."""
    filters = inspect.signature(_selection).parameters
    own = [item for item in inspect.signature(command).parameters.values() if item.name != "selection"]

    def run(**values: Any) -> None:
        selection = _selection(**{name: values.pop(name) for name in filters})
        command(selection=selection, **values)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    return with_parameters(run, [*own, *filters.values()])


def with_parameters(function: Callable[..., None], parameters: list[inspect.Parameter]) -> Callable[..., None]:
    """Shows Typer these parameters in place of the function's `**values`."""
    named = [item.replace(kind=inspect.Parameter.KEYWORD_ONLY) for item in parameters]
    function.__signature__ = inspect.Signature(named)  # type: ignore[attr-defined]
    function.__annotations__ = {item.name: item.annotation for item in named}
    return function
