"""What can go wrong with the database as a whole."""


class StoreError(Exception):
    """The database cannot be used, and the message says what to do about it."""


class DatabaseUnavailable(StoreError):
    """The database is away, busy or full. The same request may succeed later."""
