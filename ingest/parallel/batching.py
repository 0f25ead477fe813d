"""Grouping work in rounds, so that memory stays bounded however many launches are due."""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice
from typing import TypeVar

T = TypeVar("T")

USUAL_ROUND = 2000
LARGEST_ROUND = 4000
"""A file whose items fall in two rounds is opened in both."""


def batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


def first_sharing_files(items: Iterable[T], files_of: Callable[[T], Collection[int]]) -> list[T]:
    """One round of items that come in order of time. It ends before an item that needs none of the round's files."""
    taken: list[T] = []
    files: set[int] = set()
    for item in islice(items, LARGEST_ROUND):
        if len(taken) >= USUAL_ROUND and files.isdisjoint(files_of(item)):
            break
        taken.append(item)
        files.update(files_of(item))
    return taken
