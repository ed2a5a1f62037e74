"""Runs the follower against four real members on loopback, one of which lies. The variable ACOOL names the binary."""

import hashlib
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
import unittest
from collections.abc import Callable
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from follower import Member

ACOOL = str(Path(os.environ["ACOOL"]).resolve())
FOLLOWER = str(Path(__file__).resolve().with_name("follower.py"))

# Each lie, and what the follower says of it.
LIES = {
    "other bytes": "InvalidSignature",
    "other submitter": "InvalidSignature",
    "other time": "InvalidSignature",
    "the entry before": "InvalidSignature",
    "signs alone": "too few voters",
    "signs twice": "too few voters",
    "signs for another": "InvalidSignature",
    "garbage": "JSONDecodeError",
}


class Liar(ThreadingHTTPServer):
    """The HTTP API of member 0, in the hands of someone who also has its key."""

    def __init__(self, member: Member, key: Ed25519PrivateKey) -> None:
        super().__init__(("127.0.0.1", 0), Lying)
        self.member, self.key = member, key
        self.lie = "hides all"

    def receipt(self, index: int) -> dict[str, Any]:
        receipt: dict[str, Any] = json.loads(self.member.get(f"/v1/receipts/log/{index}"))
        fact, signers = receipt["fact"], {"signs alone": [0], "signs twice": [0, 0], "signs for another": [0, 1]}
        fact["member"] += self.lie == "other submitter"
        fact["time"] += self.lie == "other time"
        fact["sha256"] = hashlib.sha256(self.data(index)).hexdigest()
        if self.lie in signers:
            fields = "".join(f"{field} {value}\n" for field, value in fact.items())
            signature = self.key.sign(f"acool receipt 1\ncommittee {receipt['committee']}\nera 0\n{fields}".encode())
            receipt["signatures"] = [{"member": it, "signature": signature.hex()} for it in signers[self.lie]]
        return receipt

    def data(self, index: int) -> bytes:
        is_true = self.lie in ("other submitter", "other time", "the entry before")
        return self.member.get(f"/v1/log/{index}") if is_true else b"forged"

    def answer(self, path: str) -> tuple[int, bytes]:
        index = int(path.split("?")[0].split("/")[-1]) - (self.lie == "the entry before")
        if self.lie in ("hides all", "garbage"):
            return (202, b"") if self.lie == "hides all" else (200, b"<html>")
        return 200, json.dumps(self.receipt(index)).encode() if "receipts" in path else self.data(index)


class Lying(BaseHTTPRequestHandler):
    server: Liar

    def do_GET(self) -> None:
        status, body = self.server.answer(self.path)
        self.send_response_only(status)
        self.end_headers()
        self.wfile.write(body)


class FollowerTest(unittest.TestCase):
    def setUp(self) -> None:
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))
        listed = json.loads(self.acool("init net --nodes 4 --json"))["members"]
        self.urls = [f"http://{member['http']}" for member in listed]
        self.nodes = [self.start([ACOOL, "node", "--config", f"net/node{it}"], f"node{it}.log") for it in range(4)]
        (self.directory / "voters.json").write_bytes(self.acool("voters net/committee.toml"))
        self.members = [Member(url, self.text(f"net/node{it}/read.token").strip()) for it, url in enumerate(self.urls)]
        key = Ed25519PrivateKey.from_private_bytes(bytes.fromhex(self.text("net/node0/identity.key").split(":")[-1]))
        self.liar = self.enterContext(Liar(self.members[0], key))
        threading.Thread(target=self.liar.serve_forever).start()
        self.addCleanup(self.liar.shutdown)
        self.urls[0] = f"http://127.0.0.1:{self.liar.server_port}"
        self.appended: list[bytes] = []

    def text(self, file: str) -> str:
        return (self.directory / file).read_text(encoding="utf-8")

    def acool(self, arguments: str, given: bytes = b"") -> bytes:
        return subprocess.check_output([ACOOL, *arguments.split()], cwd=self.directory, input=given)

    def start(self, command: list[str], log: str) -> subprocess.Popen[bytes]:
        with (self.directory / log).open("wb") as errors:
            process = self.enterContext(subprocess.Popen(command, cwd=self.directory, stderr=errors))
        self.addCleanup(process.kill)
        return process

    def follow(self, members: list[int]) -> subprocess.Popen[bytes]:
        sources = [f"{self.urls[member]}=net/node{member}/read.token" for member in members]
        return self.start([sys.executable, FOLLOWER, "voters.json", "log.db", *sources], "follower.log")

    def append(self, count: int) -> None:
        lines = [b"entry %d" % (len(self.appended) + line) + b"\xff" * (line == 7) for line in range(count)]
        self.acool("log append - --lines --config net/node2 --timeout 2m", b"\n".join(lines))
        self.appended += lines

    def applied(self) -> list[Any]:
        with closing(sqlite3.connect(self.directory / "log.db")) as database:
            has_begun = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'entries'").fetchone()
            return database.execute("SELECT * FROM entries").fetchall() if has_begun else []

    def wait_until(self, what: str, holds: Callable[[], bool]) -> None:
        deadline = time.monotonic() + 120
        while not holds():
            self.assertLess(time.monotonic(), deadline, f"{what}:\n{self.text('follower.log')[-2000:]}")
            time.sleep(0.01)

    def await_log(self) -> None:
        self.wait_until("the follower has the log", lambda: len(self.applied()) >= len(self.appended))
        times = [json.loads(line)["time"] for line in self.members[2].get("/v1/log").splitlines()]
        self.assertEqual(self.applied(), [(it, 2, times[it], data) for it, data in enumerate(self.appended)])

    def refuses(self, lie: str) -> None:
        self.liar.lie = lie
        follower = self.follow([0])
        self.wait_until(f"it refuses: {lie}", lambda: LIES[lie] in self.text("follower.log"))
        follower.kill()
        follower.wait()
        self.assertEqual(len(self.applied()), 1, lie)

    def test_it_believes_no_lie_and_applies_each_entry_once(self) -> None:
        self.append(1)
        follower = self.follow([0, 1])
        self.await_log()
        follower.kill()
        follower.wait()
        self.append(1)
        for lie in LIES:
            self.refuses(lie)

        self.liar.lie = "other bytes"
        self.append(20)
        follower = self.follow([0, 1, 3])
        self.await_log()
        self.liar.lie = "hides all"
        self.nodes[1].kill()
        self.append(300)
        self.wait_until("it goes on without member 1", lambda: len(self.applied()) > 30)
        follower.kill()
        follower.wait()
        self.follow([0, 1, 3])
        self.await_log()


if __name__ == "__main__":
    unittest.main()
