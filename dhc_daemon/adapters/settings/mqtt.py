"""The `[mqtt]` settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, ValidationInfo, field_validator, model_validator

from dhc_daemon.adapters.settings.fields import (
    EMPTY_IS_NONE,
    Host,
    OptionalFile,
    OptionalSecret,
    Whole,
    is_loopback,
    secret_or_file,
)
from dhc_daemon.model.base.fields import Table

PLAIN_PORT, TLS_PORT = 1883, 8883


def _printable(text: str) -> str:
    if not text.isprintable() or text != text.strip():
        raise ValueError("this may not hold control characters, nor begin or end with a space")
    return text


def _prefix(prefix: str) -> str:
    if "+" in prefix or "#" in prefix or prefix.startswith("$") or not prefix.strip("/"):
        raise ValueError('a prefix may not hold + or #, nor begin with $; write it like "dhc/campus"')
    return prefix.rstrip("/")


def _version_as_text(version: Any) -> Any:
    return "5" if version in (5, "5.0") else version


Text = Annotated[str, Field(max_length=500), AfterValidator(_printable)]


class MqttSettings(Table):
    host: Host = "127.0.0.1"
    """The broker's name or address."""
    embedded: bool = False
    """Start a broker on that loopback port, for trials."""
    topic_prefix: Annotated[Annotated[Text, AfterValidator(_prefix)] | None, EMPTY_IS_NONE] = None
    """What stands before each of the daemon's topics. Default: `dhc/<plant name>`."""
    client_id: Annotated[Text | None, EMPTY_IS_NONE] = None
    """The name of the daemon's session on the broker. A standby needs the same name, and any other client another.
    Default: made from the prefix."""
    version: Annotated[Literal["auto", "5", "3.1.1"], BeforeValidator(_version_as_text)] = "auto"
    """The version of MQTT. "auto" tries 5, and then 3.1.1."""
    keepalive_s: Annotated[Whole, Field(ge=2, le=3600)] = 15
    """A connection that is silent for about twice this long is taken as dead."""

    username: Annotated[Text | None, EMPTY_IS_NONE] = None
    """For the login at the broker."""
    password_file: OptionalFile = None
    """A file that holds the password on one line."""
    password: OptionalSecret = Field(default=None, validate_default=True)
    """Best given as DHC_MQTT__PASSWORD. Give this or `password_file`."""

    ca_file: OptionalFile = None
    """The certificate of the authority that signed the broker's, as PEM. Default: the system's authorities."""
    cert_file: OptionalFile = None
    """The daemon's own certificate, as PEM."""
    key_file: OptionalFile = None
    """Its private key, without a passphrase. Default: in cert_file."""
    tls: bool = Field(default_factory=lambda keys: bool(keys.get("ca_file") or keys.get("cert_file")))
    """With TLS, the broker's certificate and name are checked. Default: true if `ca_file` or `cert_file` is set."""
    port: Annotated[Whole, Field(ge=1, le=65535)] = Field(
        default_factory=lambda keys: TLS_PORT if keys.get("tls") else PLAIN_PORT
    )
    """Default: 1883, or 8883 with TLS."""

    max_payload_bytes: Annotated[Whole, Field(ge=1000, le=50_000_000)] = 2_000_000
    """A larger message is refused unread."""
    max_messages_per_minute: Annotated[Whole, Field(ge=1, le=1_000_000)] = 6000
    """The limit on each topic. That many may also come at once."""

    @field_validator("password")
    @classmethod
    def _from_file(cls, password: SecretStr | None, info: ValidationInfo) -> Any:
        return secret_or_file(password, info)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.password and not self.username:
            raise ValueError("there is a password but no username; add username")
        if self.key_file and not self.cert_file:
            raise ValueError("there is a key_file but no cert_file; add cert_file")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("tls is false, so the certificates would go unused; remove either")
        if self.embedded and (self.tls or not is_loopback(self.host) or ":" in self.host):
            raise ValueError("the embedded broker serves only 127.0.0.1, without TLS; set embedded = false")
        if self.embedded and self.version == "5":
            raise ValueError("the embedded broker speaks only MQTT 3.1.1; remove version")
        return self

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
