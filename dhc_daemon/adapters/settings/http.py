"""The `[http]` settings."""

import re
from typing import Annotated, Any

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from dhc_daemon.adapters.settings.fields import Host, OptionalFile, OptionalSecret, Whole, secret_or_file
from dhc_daemon.model.base.fields import Table

SHORTEST_TOKEN = 16


class HttpSettings(Table):
    host: Host = "127.0.0.1"
    """The address to listen on. "0.0.0.0" is every interface."""
    port: Annotated[Whole, Field(ge=0, le=65535)] = 9477
    """For /metrics, /healthz and the page. 0 takes any free port."""
    token_file: OptionalFile = None
    """A file that holds the token."""
    token: OptionalSecret = Field(default=None, validate_default=True)
    """Whoever has it may make changes on the page. It has at least 16 characters. Without one the page is read-only."""
    allowed_hosts: tuple[str, ...] = ()
    """Host names by which the page may be opened, besides localhost and plain addresses."""

    @field_validator("token")
    @classmethod
    def _fit_for_a_header(cls, given: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        token = secret_or_file(given, info)
        if token and not re.fullmatch(f"[!-~]{{{SHORTEST_TOKEN},1000}}", token.get_secret_value()):
            raise ValueError(
                f"a token has {SHORTEST_TOKEN} to 1000 ASCII characters and no spaces; "
                "make one with `openssl rand -hex 24`"
            )
        return token

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split(cls, hosts: Any) -> Any:
        return hosts.replace(",", " ").split() if isinstance(hosts, str) else hosts
