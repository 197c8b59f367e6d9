"""An SFTP server on loopback: sftp_server.py FOLDER PORT.

It serves FOLDER/root, where logins start in /home, and writes its users' keys and its own to FOLDER/keys.
The word in FOLDER/fault says how it misbehaves.
"""

import asyncio
import base64
import hmac
import os
import sys
from pathlib import Path

import asyncssh

FOLDER, PORT = Path(sys.argv[1]), int(sys.argv[2])
PASSWORD = "open sesame/@:"
PASSPHRASE = "behind the door"
# Far enough into a file for some of it to have arrived.
FAULT_OFFSET = 200_000

HOST_KEYS = [asyncssh.generate_private_key(kind) for kind in ("ssh-ed25519", "ecdsa-sha2-nistp256")]
USER_KEYS = {
    "ed25519": asyncssh.generate_private_key("ssh-ed25519"),
    "rsa": asyncssh.generate_private_key("ssh-rsa"),
    "locked": asyncssh.generate_private_key("ecdsa-sha2-nistp256"),
}


def fault():
    return (FOLDER / "fault").read_text()


class Logins(asyncssh.SSHServer):
    """The user `prompted` is asked for the password, and all others send it or a key."""

    def begin_auth(self, username):
        self.user = username
        return True

    def password_auth_supported(self):
        return self.user != "prompted"

    def validate_password(self, username, password):
        return password == PASSWORD

    def kbdint_auth_supported(self):
        return self.user == "prompted"

    def get_kbdint_challenge(self, username, lang, submethods):
        return "", "", "", [("Password: ", False)]

    def validate_kbdint_response(self, username, responses):
        return list(responses) == [PASSWORD]

    def public_key_auth_supported(self):
        return True

    def validate_public_key(self, username, key):
        return any(key.public_data == known.public_data for known in USER_KEYS.values())


class Files(asyncssh.SFTPServer):
    def __init__(self, channel):
        super().__init__(channel, chroot=os.fsencode(FOLDER / "root"))

    def map_path(self, path):
        return super().map_path(os.path.join(b"/home", path))

    async def misbehave(self, offset):
        if offset < FAULT_OFFSET:
            return
        if fault() in ("cut", "cut-once"):
            if fault() == "cut-once":
                (FOLDER / "fault").write_text("")
            self.connection.abort()
            raise asyncssh.SFTPConnectionLost("cut")
        if fault() == "hang":
            await asyncio.sleep(3600)
        if fault() == "full":
            raise asyncssh.SFTPFailure("the disk is full")

    async def read(self, file, offset, size):
        await self.misbehave(offset)
        if fault() == "grow":
            with open(file.name, "ab") as same:
                same.write(b"more")
        return super().read(file, offset, min(size, 5000) if fault() == "short-reads" else size)

    async def write(self, file, offset, data):
        await self.misbehave(offset)
        return super().write(file, offset, data)

    def posix_rename(self, old, new):
        if fault() in ("plain-rename", "refuse-rename"):
            raise asyncssh.SFTPOpUnsupported("no such extension")
        return super().posix_rename(old, new)

    def rename(self, old, new):
        # Only the first rename of a hidden file fails, so the old file can be put back.
        if fault() == "refuse-rename" and b"/.stepwell" in old:
            (FOLDER / "fault").write_text("")
            raise asyncssh.SFTPPermissionDenied("no renaming")
        return super().rename(old, new)


def write_keys():
    keys = FOLDER / "keys"
    keys.mkdir()
    USER_KEYS["ed25519"].write_private_key(keys / "ed25519")
    USER_KEYS["rsa"].write_private_key(keys / "rsa", "pkcs1-pem")
    USER_KEYS["locked"].write_private_key(keys / "locked", passphrase=PASSPHRASE, rounds=1, ignore_few_rounds=True)
    stranger = asyncssh.generate_private_key("ssh-ed25519")
    stranger.write_private_key(keys / "stranger")

    name, salt = f"[127.0.0.1]:{PORT}", os.urandom(20)
    hashed = "|1|" + "|".join(base64.b64encode(it).decode() for it in (salt, hmac.digest(salt, name.encode(), "sha1")))
    first, second, other = (key.export_public_key().decode() for key in (*HOST_KEYS, stranger))
    (keys / "fingerprint").write_text(HOST_KEYS[0].get_fingerprint())
    (keys / "known_hosts").write_text(f"# A comment\nnot a key\n127.0.0.1 {other}{name} {first}")
    (keys / "hashed_hosts").write_text(f"{hashed} {second}")
    (keys / "changed_hosts").write_text(f"{name} {other}")
    (keys / "revoked_hosts").write_text(f"@revoked * {first}")
    (keys / "no_hosts").write_text("")


async def main():
    write_keys()
    server = await asyncssh.listen(
        "127.0.0.1", PORT, server_factory=Logins, server_host_keys=HOST_KEYS, sftp_factory=Files, gss_host=None
    )
    await server.wait_closed()


asyncio.run(main())
