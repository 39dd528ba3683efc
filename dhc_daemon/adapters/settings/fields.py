"""Field types of the settings. Each may be given as text, as it is in the environment."""

from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, ValidationInfo

from dhc_daemon.adapters.text import decode, read_file

LARGEST_SECRET_FILE = 10**6


def beside_settings(path: Path, info: ValidationInfo) -> Path:
    """Resolve a path against the settings file's folder, which is passed as the validation's context."""
    if not path.name or "\0" in str(path):
        raise ValueError("this names no file; give a file's path")
    try:
        return Path(info.context or "", path.expanduser())
    except RuntimeError:
        raise ValueError("there is no such home folder; give the whole path") from None


def is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


def is_loopback(host: str) -> bool:
    return ip_address(host).is_loopback if is_address(host) else host.lower() == "localhost"


def _bare_host(host: str) -> str:
    if not is_address(host) and not all(0 < len(label) < 64 for label in host.removesuffix(".").split(".")):
        raise ValueError('this is not a host name; write it like "broker.example.org" or "127.0.0.1"')
    if not is_address(host) and (not host.isprintable() or any(mark in host for mark in ":/@[ ")):
        raise ValueError("give only the host's name or address; the port and the rest have keys of their own")
    return host


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("this must be a number, not true or false")
    return value


def _none_if_empty(value: Any) -> Any:
    return None if value == "" else value


EMPTY_IS_NONE = BeforeValidator(_none_if_empty)
"""Lets an empty environment variable unset a key of the file."""

FilePath = Annotated[Path, AfterValidator(beside_settings)]
OptionalFile = Annotated[FilePath | None, EMPTY_IS_NONE]
OptionalSecret = Annotated[SecretStr | None, EMPTY_IS_NONE]
Host = Annotated[str, Field(max_length=253), AfterValidator(_bare_host)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]


def secret_in(file: Path) -> SecretStr:
    """Read a secret from a file, without the line break that editors add."""
    secret = decode(read_file(file, LARGEST_SECRET_FILE)).strip("\n")
    if not secret or "\n" in secret:
        raise ValueError(f"{file} must hold the secret on one line, and nothing else")
    return SecretStr(secret)


def secret_or_file(secret: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
    """Return a key such as `password`, or read it from `password_file`, which must be declared before it."""
    file = info.data.get(f"{info.field_name}_file")
    if file and secret:
        raise ValueError(f"{info.field_name}_file is set too; keep one of the two")
    return secret_in(file) if file else secret
