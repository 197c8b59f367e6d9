"""One HTTP request over the test's own network."""

from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection

from ..http import HttpError, Request, Response, join_headers


def send(request: Request) -> Response:
    connect = HTTPSConnection if request.url.lower().startswith("https:") else HTTPConnection
    try:
        with closing(connect(request.authority, timeout=request.timeout)) as connection:
            connection.request(request.method, request.target, request.body, request.headers)
            response = connection.getresponse()
            return Response(response.status, response.read(), join_headers(response.getheaders()))
    except (OSError, HTTPException) as error:
        raise HttpError(f"{request} failed: {error}") from None
