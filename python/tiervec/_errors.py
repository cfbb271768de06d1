"""The exceptions. An argument of the wrong type raises Python's own TypeError."""


class Error(RuntimeError):
    """Every failure. The message says what was being done, what was found and what to do."""

    __module__ = "tiervec"


class InputError(Error, ValueError):
    """A failure that the caller's arguments or files caused."""

    __module__ = "tiervec"


class BusyError(Error):
    """An asynchronous search was refused, since as many queries are waiting as the option max_waiting allows."""

    __module__ = "tiervec"


class ExistsError(InputError):
    """A build that was not to replace an index found one."""

    __module__ = "tiervec"


class ReplacedError(Error):
    """The directory no longer holds the index that was opened, or holds another history of it. Open it again."""

    __module__ = "tiervec"
