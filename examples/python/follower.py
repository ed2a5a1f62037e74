"""Follows the log into SQLite, and believes only receipts.

Any member may lie, stall or die. The follower then goes on at the next one, and applies nothing twice.

    acool voters committee.toml > voters.json
    python3 follower.py voters.json log.db URL=TOKEN_FILE...
"""

import hashlib
import itertools
import json
import sqlite3
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import urllib3
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

SECONDS_PER_REQUEST = 10
SECONDS_PER_TURN = 5
MOST_BYTES = 64 << 20  # The committee's max_value.
HTTP = urllib3.PoolManager(retries=False, timeout=SECONDS_PER_REQUEST)


class NothingNew(Exception):
    pass


class Member(NamedTuple):
    url: str
    token: str

    def get(self, path: str) -> bytes:
        """A member can neither make the answer endless nor drag it out."""
        headers, deadline = {"Authorization": f"Bearer {self.token}"}, time.monotonic() + SECONDS_PER_REQUEST
        with HTTP.request("GET", self.url + path, headers=headers, preload_content=False) as response:
            body = bytearray()
            while chunk := response.read1(1 << 16, decode_content=False):
                body += chunk
                if len(body) > MOST_BYTES or time.monotonic() > deadline:
                    raise ValueError(f"the answer to {path} is too long or too slow")
        if response.status == 202:
            raise NothingNew
        if response.status != 200:
            raise ValueError(f"{path} gives {response.status} {bytes(body[:200])!r}")
        return bytes(body)


class Entry(NamedTuple):
    position: int
    member: int
    time: int | None
    data: bytes


def verify(entry: Entry, receipt: dict[str, Any], trusted: dict[str, Any]) -> None:
    """Raises unless t + 1 of the trusted voters have signed this very entry, at the position that was asked for."""
    statement = (
        f"acool receipt 1\ncommittee {trusted['committee']}\nera {trusted['era']}\nkind entry\n"
        f"index {entry.position}\nmember {entry.member}\ntime {json.dumps(entry.time)}\n"
        f"sha256 {hashlib.sha256(entry.data).hexdigest()}\n"
    )
    if receipt["era"] != trusted["era"]:
        raise ValueError("the receipt is of another era; if the members have changed, write voters.json again")
    signatures = {str(signed["member"]): signed["signature"] for signed in receipt["signatures"]}
    if len(signatures) <= trusted["tolerate"]:
        raise ValueError("too few voters have signed")
    for voter, signature in signatures.items():
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(trusted["voters"][voter]))
        key.verify(bytes.fromhex(signature), statement.encode())


def fetch(member: Member, position: int, trusted: dict[str, Any]) -> Entry:
    receipt = json.loads(member.get(f"/v1/receipts/log/{position}?wait=3s"))
    fact, data = receipt["fact"], member.get(f"/v1/log/{position}")
    entry = Entry(position, int(fact["member"]), None if fact["time"] is None else int(fact["time"]), data)
    verify(entry, receipt, trusted)
    return entry


def apply(database: sqlite3.Connection, entry: Entry) -> None:
    """Put your application here. Its changes and the new position are committed together, or not at all."""
    database.execute("INSERT INTO entries VALUES (?, ?, ?, ?)", entry)


def follow(members: list[Member], trusted: dict[str, Any], database: sqlite3.Connection) -> None:
    database.execute("CREATE TABLE IF NOT EXISTS entries (position, member, time, data)")
    database.execute("CREATE TABLE IF NOT EXISTS progress AS SELECT 0 AS next")
    (position,) = database.execute("SELECT next FROM progress").fetchone()
    # The members take turns, so that one which hides or delays entries cannot hold the follower back.
    for member in itertools.cycle(members):
        end_of_turn = time.monotonic() + SECONDS_PER_TURN
        while time.monotonic() < end_of_turn:
            try:
                entry = fetch(member, position, trusted)
            except Exception as error:  # A liar can send anything.
                if not isinstance(error, NothingNew):
                    print(f"{member.url}: {error!r}", file=sys.stderr)
                time.sleep(0.05)
                break
            position += 1
            with database:
                apply(database, entry)
                database.execute("UPDATE progress SET next = ?", [position])


if __name__ == "__main__":
    if len(sys.argv) < 4 or not all("=" in argument for argument in sys.argv[3:]):
        sys.exit(__doc__)
    pairs = (argument.split("=", 1) for argument in sys.argv[3:])
    members = [Member(url.rstrip("/"), Path(file).read_text(encoding="utf-8-sig").strip()) for url, file in pairs]
    follow(members, json.loads(Path(sys.argv[1]).read_bytes()), sqlite3.connect(sys.argv[2]))
