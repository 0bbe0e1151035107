"""The requester of a two-role MPDS service, in version 1 of docs/wire-format.md. Its values are integers and strings."""

import asyncio
import json
import re
import secrets
import struct
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import TypeVar

from nats.aio.client import Client
from nats.aio.msg import Msg

TICK, PATIENCE = 0.5, 4.0
WINDOW, MAX_BODY, MAX_ITEM = 512 << 10, 64 << 10, 64 << 20
FRAME, ITEM = struct.Struct(">BQQQ"), struct.Struct(">BI")
DATA, RESEND, DONE, FAILED, URGENT = range(5)
MESSAGE, BROADCAST, CHOICE, END = range(4)

Value = TypeVar("Value", int, str)


class SessionError(Exception):
    pass


@dataclass(frozen=True)
class Service:
    name: str
    fingerprint: str
    cast: tuple[str, str]
    acceptor: int


def token(name: str) -> str:
    """Of a name that is not empty, and short enough not to be hashed."""
    return re.sub(rb"[^\w-]", lambda byte: b"%%%02X" % byte[0][0], name.encode()).decode()


def pack(value: int | str) -> bytes:
    if isinstance(value, int):
        return struct.pack(">Bq", 0xD3, value)
    return struct.pack(">BI", 0xDB, len(value.encode())) + value.encode()


def unpack(body: bytes) -> int | str | None:
    marker = body[0] if body else 0xC0
    if marker < 0x80 or marker >= 0xE0:
        return int.from_bytes(body, "big", signed=True)
    if 0xCC <= marker <= 0xD3:
        return int.from_bytes(body[1:], "big", signed=marker >= 0xD0)
    start = 1 if 0xA0 <= marker <= 0xBF else {0xD9: 2, 0xDA: 3, 0xDB: 5}.get(marker)
    return None if start is None else body[start:].decode()


class Session:
    """Two reliable byte streams, and the protocol's steps on top of them."""

    def __init__(self, broker: Client, subject: str) -> None:
        self.broker, self.subject = broker, subject
        self.outbox, self.confirmed, self.sent, self.credit = bytearray(), 0, 0, WINDOW
        self.inbox, self.received, self.granted = bytearray(), 0, WINDOW
        self.heard, self.news = time.monotonic(), asyncio.Event()
        self.farewell: tuple[int, str] | None = None

    async def frame(self, kind: int, position: int, body: bytes = b"") -> None:
        await self.broker.publish(self.subject, FRAME.pack(kind, position, self.received, self.granted) + body)

    async def transmit(self) -> None:
        while (length := min(self.confirmed + len(self.outbox), self.credit) - self.sent) > 0:
            position, length = self.sent, min(length, MAX_BODY, self.broker.max_payload - FRAME.size)
            self.sent += length
            await self.frame(DATA, position, bytes(self.outbox[position - self.confirmed :][:length]))

    async def on_frame(self, data: bytes) -> None:
        kind, position, confirmed, credit = FRAME.unpack_from(data)
        body = data[FRAME.size :]
        del self.outbox[: max(confirmed - self.confirmed, 0)]
        self.confirmed, self.credit = max(self.confirmed, confirmed), max(self.credit, credit)
        self.sent = self.confirmed if kind == RESEND else max(self.sent, self.confirmed)
        if kind in (DATA, URGENT) and position > self.received:
            await self.frame(RESEND, self.sent)
        elif kind in (DATA, URGENT) and position + len(body) <= self.granted:
            new = body[self.received - position :]
            self.inbox += new
            self.received += len(new)
        elif kind in (DONE, FAILED):
            self.farewell = (position, body.decode(errors="replace") or "the peer has left")
        if kind in (DONE, FAILED, URGENT):
            await self.frame(DATA, self.sent)
        self.heard = time.monotonic()
        self.news.set()
        await self.transmit()

    async def beat(self) -> None:
        while True:
            await self.frame(DATA, self.sent)
            await asyncio.sleep(TICK)

    async def until(self, is_ready: Callable[[], bool]) -> None:
        while not is_ready():
            if self.farewell and self.farewell[0] <= self.received:
                raise SessionError(self.farewell[1])
            if time.monotonic() - self.heard > PATIENCE:
                raise SessionError("the peer is lost")
            self.news.clear()
            with suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self.news.wait(), TICK)

    async def write(self, kind: int, body: bytes) -> None:
        self.outbox += ITEM.pack(kind, len(body)) + body
        await self.transmit()
        await self.until(lambda: len(self.outbox) < WINDOW)

    async def take(self, count: int) -> bytes:
        if (needed := self.received - len(self.inbox) + count) > self.granted:
            self.granted = needed + WINDOW
            await self.frame(DATA, self.sent)
        await self.until(lambda: len(self.inbox) >= count)
        taken = bytes(self.inbox[:count])
        del self.inbox[:count]
        return taken

    async def read(self, due: int) -> bytes:
        kind, length = ITEM.unpack(await self.take(ITEM.size))
        if kind != due or length > MAX_ITEM:
            raise SessionError("the peer broke the protocol")
        return await self.take(length)

    async def send(self, value: int | str) -> None:
        await self.write(MESSAGE, pack(value))

    async def receive(self, kind: type[Value]) -> Value:
        value = unpack(await self.read(MESSAGE))
        if not isinstance(value, kind):
            raise SessionError(f"the peer sent no {kind.__name__}")
        return value

    async def choose(self, label: str) -> None:
        await self.write(CHOICE, label.encode())

    async def offer(self) -> str:
        return (await self.read(CHOICE)).decode()

    async def close(self) -> None:
        await self.write(END, b"")
        await self.until(lambda: not self.outbox)

    async def wait(self) -> None:
        await self.read(END)


class Lobby:
    """Offers one request to the service's acceptors, until one starts a session."""

    def __init__(self, broker: Client, service: Service) -> None:
        self.broker, self.address, self.role = broker, secrets.token_hex(12), 1 - service.acceptor
        self.prefix = f"mpds.{token(service.name)}"
        self.own, self.peer = token(service.cast[self.role]), token(service.cast[service.acceptor])
        self.terms = {"version": 1, "protocol": service.fingerprint, "acceptor": service.acceptor}
        self.held, self.held_until = "", 0.0
        self.session: Session | None = None
        self.started = asyncio.Event()
        self.agreements: list[bool] = []

    def is_free(self) -> bool:
        return self.session is None and time.monotonic() >= self.held_until

    async def announce(self) -> None:
        want = self.terms | {"address": self.address, "role": self.role, "made": 1, "waiting": int(self.is_free())}
        await self.broker.publish(f"{self.prefix}.{self.own}.all.want", json.dumps(want).encode())

    async def on_open(self, message: Msg) -> None:
        theirs = json.loads(message.data)
        self.agreements.append(all(theirs.get(key) == value for key, value in self.terms.items()))

    async def on_direct(self, message: Msg) -> None:
        if not message.subject.endswith(".meet"):
            if self.session and message.subject.split(".")[-2] == self.held:
                await self.session.on_frame(message.data)
            return
        notice = json.loads(message.data)
        name, to_acceptor = notice["session"], f"{self.prefix}.{self.own}.{self.peer}"
        if notice["type"] == "invite":
            if self.is_free() or name == self.held:
                self.held, self.held_until = name, time.monotonic() + PATIENCE
            answer = {"type": "hold" if name == self.held else "decline", "session": name, "role": self.role}
            await self.broker.publish(f"{to_acceptor}.{notice['address']}.meet", json.dumps(answer).encode())
        elif name != self.held or self.session:
            return
        elif notice["type"] == "release":
            self.held, self.held_until = "", 0.0
        elif notice["type"] == "start":
            address = notice["addresses"][1 - self.role]
            self.session = Session(self.broker, f"{to_acceptor}.{address}.{name}.{self.role}")
            self.started.set()
        await self.announce()

    async def meet(self) -> Session:
        while not self.session:
            if len(self.agreements) >= 4 and not any(self.agreements):
                raise SessionError("the service has another protocol")
            await self.announce()
            with suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self.started.wait(), TICK)
        return self.session


@asynccontextmanager
async def request(broker: Client, service: Service) -> AsyncIterator[Session]:
    """A session with whoever accepts the service. An exception fails it, and the peer is told the cause."""
    lobby = Lobby(broker, service)
    direct = await broker.subscribe(f"{lobby.prefix}.{lobby.peer}.{lobby.own}.{lobby.address}.>", cb=lobby.on_direct)
    opens = await broker.subscribe(f"{lobby.prefix}.*.all.open", cb=lobby.on_open)
    try:
        session = await lobby.meet()
        heartbeat = asyncio.create_task(session.beat())
        try:
            yield session
            await session.frame(DONE, session.sent)
        except Exception as error:
            await session.frame(FAILED, session.sent, str(error).encode()[:1000])
            raise
        finally:
            heartbeat.cancel()
    finally:
        await direct.unsubscribe()
        await opens.unsubscribe()
