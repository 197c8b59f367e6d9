"""One HTTP request over `wasi:http`. Each handle is given back at once, and a child before its parent."""

from contextlib import ExitStack, suppress

from componentize_py_types import Err, Ok
from stepwell.http import HttpError, Request, Response, join_headers
from wit_world.imports import http_failures, outgoing_handler
from wit_world.imports import wasi_http_types as types
from wit_world.imports import wasi_io_streams as streams

_CHUNK_BYTES = 1 << 20


def send(request: Request) -> Response:
    outgoing = _outgoing(request)
    body = None if request.body is None else outgoing.body()
    try:
        with ExitStack() as handles:
            future = handles.enter_context(outgoing_handler.handle(outgoing, _timeouts(request.timeout)))
            if body:
                _write(body, request.body or b"")
            with future.subscribe() as arrival:
                arrival.block()
            answer = future.get()
            outcome = answer.value if isinstance(answer, Ok) else answer
            if not isinstance(outcome, Ok):
                raise outcome or Err("no response")
            return _read(handles.enter_context(outcome.value))
    except Err as error:
        raise HttpError(http_failures.last_failure() or f"{request} failed: {error.value}") from None


def _outgoing(request: Request) -> types.OutgoingRequest:
    headers = types.Fields()
    for name, value in request.headers.items():
        try:
            headers.append(name, str(value).encode())
        except Err:
            raise HttpError(
                f"cannot send {request}: the header `{name}` is not valid, or is the host's to set"
            ) from None
    outgoing = types.OutgoingRequest(headers)
    try:
        outgoing.set_method(types.Method_Other(request.method))
        outgoing.set_scheme(types.Scheme_Https() if request.url.lower().startswith("https:") else types.Scheme_Http())
        outgoing.set_authority(request.authority)
        outgoing.set_path_with_query(request.target)
    except Err:
        raise HttpError(f"cannot send {request}: the method or the URL is not valid") from None
    return outgoing


def _timeouts(seconds: float) -> types.RequestOptions:
    options, nanoseconds = types.RequestOptions(), int(min(max(seconds, 0) * 1e9, 2**63))
    options.set_connect_timeout(nanoseconds)
    options.set_first_byte_timeout(nanoseconds)
    options.set_between_bytes_timeout(nanoseconds)
    return options


def _write(body: types.OutgoingBody, content: bytes) -> None:
    """A failure here means that the request has failed or the server has answered early. The response tells which."""
    with suppress(Err), body.write() as stream, stream.subscribe() as room:
        written = 0
        while written < len(content):
            room.block()
            piece = content[written : written + stream.check_write()]
            stream.write(piece)
            written += len(piece)
        stream.blocking_flush()
    with suppress(Err):
        types.OutgoingBody.finish(body, None)


def _read(incoming: types.IncomingResponse) -> Response:
    with incoming.headers() as fields:
        headers = join_headers([(name, value.decode(errors="replace")) for name, value in fields.entries()])
    pieces = []
    with incoming.consume() as body, body.stream() as stream:
        try:
            while True:
                pieces.append(stream.blocking_read(_CHUNK_BYTES))
        except Err as end:
            if not isinstance(end.value, streams.StreamError_Closed):
                raise
    return Response(incoming.status(), b"".join(pieces), headers)
