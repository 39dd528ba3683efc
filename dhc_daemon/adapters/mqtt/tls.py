"""TLS for the broker's connection. The broker's certificate and name are always checked."""

import ssl
from pathlib import Path

from dhc_daemon.adapters.settings import MqttSettings
from dhc_daemon.adapters.text import read_file
from dhc_daemon.model.base.errors import InputError

LARGEST_PEM = 10**7


def tls_context(settings: MqttSettings) -> ssl.SSLContext | None:
    """Build the TLS context, if any. Each connection builds its own, so a renewed certificate needs no restart."""
    if not settings.tls:
        return None
    for key in ("ca_file", "cert_file", "key_file"):
        if file := getattr(settings, key):
            _check_readable(key, file)
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError:
        raise InputError(f"mqtt.ca_file: {settings.ca_file} holds no certificate; give one in PEM format") from None
    # Python 3.13 changed the defaults, and refuses an authority that is made as mosquitto-tls(7) says.
    context.verify_flags = ssl.VERIFY_X509_TRUSTED_FIRST | ssl.VERIFY_X509_PARTIAL_CHAIN
    if settings.cert_file:
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, password=_refuse_passphrase)
        except OSError:
            raise InputError(
                "mqtt.cert_file and key_file are not a certificate and its private key; give both in PEM format"
            ) from None
    return context


def _check_readable(key: str, file: Path) -> None:
    try:
        read_file(file, LARGEST_PEM)
    except InputError as error:
        raise InputError(f"mqtt.{key}: {error}") from None


def _refuse_passphrase() -> str:
    raise InputError("mqtt.key_file has a passphrase, which nobody is there to type; remove it with `openssl pkey`")
