"""A small HTTP client, for steps, kernels, sources and sinks. The operator grants each host with `http=HOST[:PORT]`."""

import json as json_module
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlencode, urljoin, urlsplit

from .caseless import CaselessMap
from .cells import as_text

_REDIRECTS = (301, 302, 303, 307, 308)
# The headers that follow a redirect to another server. Any other may hold a secret.
_HARMLESS_HEADERS = ("accept", "accept-language", "content-type", "range", "user-agent")
_EXCERPT_BYTES = 500


class HttpError(OSError):
    """A request was refused or failed. After `raise_for_status`, `response` is the server's answer."""

    response: "Response | None" = None


@dataclass(frozen=True)
class Request:
    method: str
    url: str
    headers: dict[str, str]
    """With their names in lower case."""
    body: bytes | None
    timeout: float

    @property
    def authority(self) -> str:
        return urlsplit(self.url).netloc

    @property
    def target(self) -> str:
        """The path and the query, with what cannot be sent as it is escaped."""
        parts = urlsplit(self.url)
        return quote((parts.path or "/") + ("?" + parts.query if parts.query else ""), safe="%/:?@!$&'()*+,;=[]")

    def __str__(self) -> str:
        """For messages, so it leaves out the query, which may hold a key."""
        parts = urlsplit(self.url)
        return f"{self.method} {parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


@dataclass
class Response:
    status: int
    content: bytes = b""
    headers: Mapping[str, str] = field(default_factory=dict)
    request: Request | None = field(default=None, repr=False)
    """The last one, after any redirects."""

    def __post_init__(self) -> None:
        self.headers = CaselessMap(self.headers)

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    @property
    def text(self) -> str:
        """In the `charset` of the content type, or else UTF-8."""
        charset = re.search(r'charset="?([\w-]+)', self.headers.get("content-type", ""), re.IGNORECASE)
        return self.content.decode(charset[1] if charset else "utf-8").removeprefix("\ufeff")

    def json(self, **options: Any) -> Any:
        """The options are those of `json.loads`, such as `parse_float=Decimal`."""
        try:
            return json_module.loads(self.text, **options)
        except ValueError as error:
            raise ValueError(f"the response to {self.request} is not JSON: {error}") from None

    def raise_for_status(self) -> "Response":
        """Fails unless the status is 2xx, with the start of the body, where servers give their reason."""
        if self.ok:
            return self
        reason = self.content[:_EXCERPT_BYTES].decode(errors="replace").strip()
        error = HttpError(f"{self.request} gave status {self.status}" + (f": {reason}" if reason else ""))
        error.response = self
        raise error


def request(
    method: str,
    url: str,
    *,
    params: Mapping[str, object] | None = None,
    headers: Mapping[str, str] | None = None,
    json: object = None,
    data: bytes | str | Mapping[str, object] | None = None,
    timeout: float = 60,
    redirects: int = 10,
) -> Response:
    """Gives the whole response, whatever its status.

    `params` are added to the query. The body is `json`, or `data`, which is sent as a form if it is a mapping.
    `timeout` is the seconds to wait for a connection, for the response, and for each piece of its body.
    """
    if params:
        url = url.partition("#")[0]
        url += ("&" if "?" in url else "?") + _form(params)
    body, usual_headers = _body(json, data)
    given_headers = {name.lower(): value for name, value in (headers or {}).items()}
    pending = Request(method.upper(), url, {"user-agent": "stepwell", **usual_headers, **given_headers}, body, timeout)
    for _ in range(redirects + 1):
        response = _send(pending)
        if redirects == 0 or response.status not in _REDIRECTS or "location" not in response.headers:
            return response
        pending = _redirected(pending, response)
    raise HttpError(f"the request was redirected more than {redirects} times, last as {pending}")


def get(url: str, **options: Any) -> Response:
    return request("GET", url, **options)


def post(url: str, **options: Any) -> Response:
    return request("POST", url, **options)


def put(url: str, **options: Any) -> Response:
    return request("PUT", url, **options)


def patch(url: str, **options: Any) -> Response:
    return request("PATCH", url, **options)


def delete(url: str, **options: Any) -> Response:
    return request("DELETE", url, **options)


def _form(fields: Mapping[str, object]) -> str:
    return urlencode({name: value for name, value in fields.items() if value is not None}, doseq=True, quote_via=quote)


def _body(json: object, data: bytes | str | Mapping[str, object] | None) -> tuple[bytes | None, dict[str, str]]:
    if json is not None and data is not None:
        raise ValueError("a request takes `json` or `data`, not both")
    if json is not None:
        return json_module.dumps(json, default=_as_json, allow_nan=False).encode(), {"content-type": "application/json"}
    if isinstance(data, Mapping):
        return _form(data).encode(), {"content-type": "application/x-www-form-urlencoded"}
    return data.encode() if isinstance(data, str) else data, {}


def _as_json(value: Any) -> str:
    return value.isoformat() if hasattr(value, "isoformat") else as_text(value)


def _send(pending: Request) -> Response:
    parts = urlsplit(pending.url)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise HttpError(f"`{pending.url.partition('?')[0]}` is not an http:// or https:// URL")
    if "@" in parts.netloc:
        raise HttpError(f"cannot send {pending}: put the user and the password in an Authorization header")
    # Many servers refuse a POST that does not say that its body is empty.
    if pending.body is not None or pending.method in ("POST", "PUT", "PATCH"):
        body = pending.body or b""
        pending = replace(pending, body=body, headers={**pending.headers, "content-length": str(len(body))})
    return replace(transport(pending), request=pending)


def _redirected(previous: Request, response: Response) -> Request:
    url = urljoin(previous.url, response.headers["location"])
    following = replace(previous, url=url)
    if urlsplit(url)[:2] != urlsplit(previous.url)[:2]:
        harmless = {name: value for name, value in previous.headers.items() if name in _HARMLESS_HEADERS}
        following = replace(following, headers=harmless)
    # As in a browser: the server has acted on the request, and says where to see the outcome.
    if (response.status == 303 and previous.method != "HEAD") or (response.status <= 302 and previous.method == "POST"):
        headers = {name: value for name, value in following.headers.items() if not name.startswith("content-")}
        following = replace(following, method="GET", body=None, headers=headers)
    return following


def join_headers(fields: list[tuple[str, str]]) -> dict[str, str]:
    """A header that is sent several times becomes one, with commas between its values."""
    joined: dict[str, str] = {}
    for name, value in fields:
        name = name.lower()
        joined[name] = f"{joined[name]}, {value}" if name in joined else value
    return joined


def _over_the_network(pending: Request) -> Response:
    # Each of them imports this module.
    if TYPE_CHECKING or sys.platform == "wasi":
        from stepwell_component.wasi_http import send
    else:
        from .native.http import send
    return send(pending)


transport: Callable[[Request], Response] = _over_the_network
"""Sends one request. `testing.given` puts a test's function here."""
