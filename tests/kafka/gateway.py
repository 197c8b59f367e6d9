"""What a broker of the mock cluster lacks: TLS, SASL, and offsets by time."""

import base64
import contextlib
import hashlib
import hmac
import socket
import ssl
import struct
import threading
from collections.abc import Sequence

LIST_OFFSETS, SASL_HANDSHAKE, API_VERSIONS, SASL_AUTHENTICATE = 2, 17, 18, 36
AUTHENTICATION_FAILED = 58
SALT, ROUNDS = b"salt", 4096


def receive(peer: socket.socket) -> bytes:
    def exactly(size: int) -> bytes:
        data = b""
        while len(data) < size:
            data += (piece := peer.recv(size - len(data)))
            if not piece:
                raise ConnectionError
        return data

    return exactly(int.from_bytes(exactly(4), "big"))


def send(peer: socket.socket, frame: bytes) -> None:
    peer.sendall(struct.pack(">i", len(frame)) + frame)


class Login:
    """The server's side of PLAIN or SCRAM, for one connection."""

    def __init__(self, username: str, password: str) -> None:
        self.username, self.password = username, password
        self.mechanism = self.transcript = ""
        self.is_done = False

    def answer(self, message: str) -> str | None:
        """`None` for a wrong name or password."""
        if self.mechanism == "PLAIN":
            self.is_done = message.split("\0")[1:] == [self.username, self.password]
            return "" if self.is_done else None
        if not self.transcript:
            name, nonce = message.split(",")[2:4]
            challenge = f"{nonce}server,s={base64.b64encode(SALT).decode()},i={ROUNDS}"
            self.transcript = f"{name},{nonce},{challenge}"
            return challenge if name == f"n={self.username}" else None
        digest = self.mechanism.removeprefix("SCRAM-").replace("-", "")
        final, proof = message.split(",p=")
        signed = f"{self.transcript},{final}".encode()
        salted = hashlib.pbkdf2_hmac(digest, self.password.encode(), SALT, ROUNDS)
        key = hmac.digest(salted, b"Client Key", digest)
        signature = hmac.digest(hashlib.new(digest, key).digest(), signed, digest)
        self.is_done = base64.b64decode(proof) == bytes(a ^ b for a, b in zip(key, signature, strict=True))
        own_signature = hmac.digest(hmac.digest(salted, b"Server Key", digest), signed, digest)
        return f"v={base64.b64encode(own_signature).decode()}" if self.is_done else None


class Gateway:
    """`identity` is a PEM file with a key and its certificate. With `client_ca`, clients need a certificate. `times`
    has the timestamps of each partition's messages."""

    def __init__(
        self,
        broker_port: int,
        identity: str | None = None,
        client_ca: str | None = None,
        login: tuple[str, str] | None = None,
        times: Sequence[Sequence[int]] = (),
    ) -> None:
        self.broker_port, self.login, self.times = broker_port, login, times
        self.tls = None
        if identity:
            self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            self.tls.load_cert_chain(identity)
            if client_ca:
                self.tls.load_verify_locations(client_ca)
                self.tls.verify_mode = ssl.CERT_REQUIRED
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self) -> None:
        while True:
            threading.Thread(target=self.serve, args=[self.listener.accept()[0]], daemon=True).start()

    def serve(self, plain: socket.socket) -> None:
        login = Login(*self.login) if self.login else None
        with (
            contextlib.suppress(OSError),
            self.tls.wrap_socket(plain, server_side=True) if self.tls else plain as client,
            socket.create_connection(("127.0.0.1", self.broker_port)) as broker,
        ):
            while True:
                send(client, self.answer(receive(client), broker, login))

    def answer(self, request: bytes, broker: socket.socket, login: Login | None) -> bytes:
        kind, _, correlation, name_length = struct.unpack_from(">hh4sh", request)
        body = request[10 + name_length :]
        if login and kind == SASL_HANDSHAKE:
            login.mechanism = body[2:].decode()
            return correlation + struct.pack(">hi", 0, 1) + body
        if login and kind == SASL_AUTHENTICATE:
            answer = login.answer(body[4:].decode())
            if answer is None:
                reason = b"Invalid username or password"
                return correlation + struct.pack(">hh", AUTHENTICATION_FAILED, len(reason)) + reason + bytes(4)
            return correlation + struct.pack(">hhi", 0, -1, len(answer)) + answer.encode()
        if login and not login.is_done and kind != API_VERSIONS:
            raise ConnectionError
        if self.times and kind == LIST_OFFSETS and int.from_bytes(body[-8:], "big", signed=True) >= 0:
            return correlation + self.offsets_by_time(body)
        send(broker, request)
        response = receive(broker)
        if kind == API_VERSIONS and response[4:6] == bytes(2):
            count = int.from_bytes(response[6:10], "big")
            sasl = struct.pack(">6h", SASL_HANDSHAKE, 0, 1, SASL_AUTHENTICATE, 0, 0)
            return response[:6] + struct.pack(">i", count + 2) + sasl + response[10:]
        return response

    def offsets_by_time(self, body: bytes) -> bytes:
        """Version 1 of the request, for one topic."""
        start = 14 + int.from_bytes(body[8:10], "big")
        answer = body[4:start]
        for partition, time in struct.iter_unpack(">iq", body[start:]):
            offset = next((offset for offset, stamp in enumerate(self.times[partition]) if stamp >= time), -1)
            answer += struct.pack(">ihqq", partition, 0, -1, offset)
        return answer
