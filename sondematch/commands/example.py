"""`example`: the files that the tutorial works on."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from sondematch.output import say


def example(folder: Annotated[Path, typer.Argument(help="A new folder to write into.")]) -> None:
    """Write synthetic files to practise on, as the tutorial does.

    They are a month of soundings, and a forecast for each with a known bias. The folder also gets an empty archive,
    whose results are marked as synthetic. Your own archive is not touched.
    """
    from sondematch.demo.example import LAUNCHES, WARM_BIAS_K, write_example

    write_example(folder)
    count = len(LAUNCHES)
    say(f"Wrote {count} synthetic soundings in {folder / 'sondes'}, and {count} forecasts in {folder / 'models'}.")
    say(f"The forecasts are {WARM_BIAS_K} K too warm, on purpose.")
    say("To keep them out of your own archive, use the empty one beside them:")
    say(f"  export SONDEMATCH_HOME={shlex.quote(str(folder.resolve() / 'archive'))}")


def register(app: typer.Typer) -> None:
    app.command()(example)
