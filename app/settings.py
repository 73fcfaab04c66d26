"""How a server is set up. `thalweg serve` fills this from its flags and from THALWEG_* variables."""

from dataclasses import dataclass, field
from functools import lru_cache
from ipaddress import ip_address

DEFAULT_DATABASE = "thalweg.db"


@dataclass(frozen=True)
class Settings:
    # A URL may hold a password.
    database: str = field(default=DEFAULT_DATABASE, repr=False)
    host: str = "127.0.0.1"
    port: int = 8000
    # Whether requests need a token. None: they do unless the host is a loopback address.
    auth: bool | None = None
    allowed_hosts: tuple[str, ...] = ()
    root_path: str = ""
    tls_certificate: str | None = None
    tls_key: str | None = None
    processes: int = 1
    cache_megabytes: int = 256
    log_level: str = "info"
    log_format: str = "auto"

    @property
    def needs_tokens(self) -> bool:
        return not is_loopback(self.host) if self.auth is None else self.auth

    @property
    def path_prefix(self) -> str:
        """The root path as "/thalweg", or empty."""
        return f"/{self.root_path.strip('/')}".rstrip("/")


@lru_cache(maxsize=32)
def is_loopback(host: str) -> bool:
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
