"""The errors that users see. A message names the cause and what to do; none is shown with a traceback."""


class SondematchError(Exception):
    """Base of every error that the product raises on purpose."""


class InputError(SondematchError):
    """A file or value is damaged, ambiguous, or lacks something that is needed."""


class Skipped(SondematchError):
    """A sound file holds nothing for us. A skip is not a failure."""


class SettingsError(SondematchError):
    """A setting or argument is wrong: wrong usage, exit status 2."""


class ArchiveError(SondematchError):
    """The database cannot be reached or used."""


class FeedError(SondematchError):
    """A remote service or watched folder did not deliver."""
