"""The routes: the page, its JSON API, /metrics and /healthz."""

from concurrent.futures import CancelledError
from contextlib import suppress
from datetime import datetime
from typing import TypeVar

from flask import Blueprint, Flask, Response, jsonify, request, send_file
from prometheus_client.exposition import choose_encoder
from werkzeug.exceptions import BadRequest, HTTPException, NotFound, ServiceUnavailable

from dhc_daemon.adapters.mqtt.payloads import json_object
from dhc_daemon.adapters.settings import HttpSettings
from dhc_daemon.adapters.validation import validated
from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.messages import Message, MustRunRequest, OutageRequest, ReferenceRequest, Reply
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.web.daemon_port import DaemonPort
from dhc_daemon.web.files import FILES
from dhc_daemon.web.guards import Guards, add_headers
from dhc_daemon.web.page import Pages, draw_trial, draw_waiting
from dhc_daemon.web.state import state_of
from dhc_daemon.web.trial import Trials

LARGEST_BODY = 16 * 1024
REPLY_WAIT_S = 20.0
SOURCE = "page"
STARTING = "The daemon is starting."

MessageT = TypeVar("MessageT", bound=Message)


def create_app(settings: HttpSettings, daemon: DaemonPort) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_BODY
    app.after_request(add_headers)
    app.register_error_handler(HTTPException, _refusal)
    app.register_error_handler(InputError, lambda error: _refusal(BadRequest(str(error))))
    app.register_blueprint(_monitoring(daemon))
    app.register_blueprint(_Operator(daemon, Guards(settings)).routes())
    return app


def _refusal(error: HTTPException) -> Response:
    response = jsonify(Reply(status="error", error=error.description).as_json())
    response.status_code = error.code or 500
    response.headers.extend(header for header in error.get_headers() if header[0] != "Content-Type")
    return response


def _monitoring(daemon: DaemonPort) -> Blueprint:
    """These take any Host, since scrapers and probes reach the daemon by names of their own."""
    routes = Blueprint("monitoring", __name__)

    @routes.get("/metrics")
    def metrics() -> Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return Response(encode(daemon.registry), content_type=content_type)

    @routes.get("/healthz")
    def healthz() -> Response:
        fault = daemon.health()
        return Response(f"{fault or 'ok'}\n", 503 if fault else 200, mimetype="text/plain")

    return routes


class _Operator:
    def __init__(self, daemon: DaemonPort, guards: Guards) -> None:
        self._daemon, self._guards = daemon, guards
        self._pages, self._trials = Pages(), Trials(lambda: self._view().solving)

    def routes(self) -> Blueprint:
        routes = Blueprint("operator", __name__)
        routes.before_request(self._guards.check_host)
        routes.get("/")(self.page)
        routes.get("/static/<name>")(self.file)
        routes.get("/api/state")(self.state)
        routes.post("/api/trial")(self.trial)
        routes.post("/api/reference")(self.reference)
        routes.post("/api/outage")(self.outage)
        routes.post("/api/must_run")(self.must_run)
        return routes

    def page(self) -> Response:
        view, fault = self._daemon.view(), self._daemon.health()
        if view is None:
            return Response(draw_waiting(fault or STARTING), 503)
        response = Response(self._pages.of(view, fault, self._guards.access()))
        response.add_etag()
        response.make_conditional(request)
        return response

    def file(self, name: str) -> Response:
        if name not in FILES:
            raise NotFound
        return send_file(FILES[name])

    def state(self) -> Response:
        return jsonify(state_of(self._view(), self._daemon.health(), self._guards.access()).as_json())

    def trial(self) -> Response:
        self._guards.check_origin()
        view = self._view()
        trial = self._trials.run(view, self._message(ReferenceRequest).reference)
        if request.accept_mimetypes.best == "text/html":
            return Response(draw_trial(view, trial))
        return jsonify(trial.as_json())

    def reference(self) -> tuple[Response, int]:
        return self._change(ReferenceRequest)

    def outage(self) -> tuple[Response, int]:
        return self._change(OutageRequest)

    def must_run(self) -> tuple[Response, int]:
        return self._change(MustRunRequest)

    def _change(self, kind: type[Message]) -> tuple[Response, int]:
        self._guards.check_token()
        self._guards.check_origin()
        message = self._message(kind)
        try:
            reply = self._daemon.submit(message, SOURCE).result(REPLY_WAIT_S)
        except (TimeoutError, CancelledError):
            raise ServiceUnavailable("the daemon did not answer; the change may still take effect") from None
        return jsonify(reply.as_json()), 200 if reply.status == "ok" else 503 if reply.in_memory_only else 400

    def _view(self) -> View:
        if (view := self._daemon.view()) is None:
            raise ServiceUnavailable(self._daemon.health() or STARTING)
        return view

    def _message(self, kind: type[MessageT]) -> MessageT:
        """As on MQTT, except that a time without an offset is the plant's, which is how a form sends it."""
        body, zone = json_object(request.get_data()), self._view().plant.zone
        for key, widest in (("from", min), ("until", max)):  # At a clock change a time has two readings.
            with suppress(TypeError, KeyError, ValueError):
                time = datetime.fromisoformat(body[key])
                readings = (time.replace(tzinfo=time.tzinfo or zone, fold=fold) for fold in (0, 1))
                body[key] = widest(readings, key=datetime.timestamp).isoformat()
        return validated(kind, body, kind.topic)
