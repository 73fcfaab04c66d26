"""What sessions and tokens may be called."""


def check_name(name: str) -> str:
    """A name must survive as one segment of a URL's path."""
    if "/" in name or name in (".", ".."):
        raise ValueError(f"{name!r} cannot be part of an address; use a name with no '/' and not only dots")
    if not name.isprintable() or "\ufffd" in name or name != name.strip():
        raise ValueError(
            f"{name!r} has control characters, outer spaces or bytes that are not UTF-8; remove them"
        )
    return name
