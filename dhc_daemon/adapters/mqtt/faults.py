"""Why the broker cannot be reached, and what to do about it. None of these holds a secret."""

import socket
import ssl

from paho.mqtt.reasoncodes import ReasonCode

CLOSED = "it closed the connection"
NOTHING_LISTENS = "nothing listens there; start the broker, or check host and port"
SILENT = "it stopped answering"
CLOSED_AT_ONCE = f"{CLOSED} at once; check the port and mqtt.version, and whether it wants TLS or a client certificate"
EVICTED = "it keeps closing the connection; if another daemon has the same client_id or topic_prefix, give each its own"

_LOGIN = "it refuses the login; check username and password, or the client certificate"
_REFUSALS = {
    "Not authorized": _LOGIN,
    "Bad user name or password": _LOGIN,
    "Unsupported protocol version": 'it does not speak this version of MQTT; set mqtt.version = "auto"',
    "Session taken over": EVICTED,
    "Client identifier not valid": "it refuses the client's id; set client_id to one that it takes",
}


def describe_refusal(reason: ReasonCode) -> str:
    return _REFUSALS.get(str(reason), f"it says {str(reason).lower()!r}; see its log")


def describe_error(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return f"its certificate is not trusted ({error.verify_message.rstrip('.')}); check ca_file and host"
        case ssl.SSLError():
            cause = str(error.reason or "no answer").lower().replace("_", " ")
            return f"TLS failed ({cause}); check that the port speaks TLS, and whether it wants a client certificate"
        case ConnectionRefusedError():
            return NOTHING_LISTENS
        case ConnectionResetError():
            return CLOSED
        case socket.gaierror():
            return "its name cannot be resolved; check host"
        case TimeoutError():
            return "it does not answer; check host and port, and any firewall between"
        case OSError():
            return f"{str(error.strerror).lower()}; check the network"
    return str(error)
