"""Opening a link to a bench, whether or not its engine runs."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from threading import Thread
from typing import TYPE_CHECKING

from console.engine.caller import Caller
from console.engine.engine import Engine
from console.engine.link import Link, LocalLink, RemoteLink
from console.engine.rendezvous import Place
from console.engine.target import Target

if TYPE_CHECKING:
    from console.engine.launch import Contact


@asynccontextmanager
async def linked(contact: "Contact") -> AsyncIterator[Link]:
    """To an engine in its own process."""
    if contact.process:
        Thread(target=contact.process.wait, daemon=True).start()  # or it would linger as a zombie
    async with _remote(contact.target, contact.connection, joins=contact.process is None) as link:
        yield link


@asynccontextmanager
async def briefly(target: Target, *, shared: bool = False) -> AsyncIterator[Link]:
    """For a command: through the bench's engine if one runs, else with an engine in this process.

    `shared`: the command runs long, so others may go through its engine meanwhile.
    """
    place = Place.of(target.identity) if target.identity else None
    if place and (connection := place.connect()):
        async with _remote(target, connection, joins=True) as link:
            yield link
        return
    engine = Engine(target)
    close = engine.close
    try:
        await engine.set_bench(target.bench)
        if shared and place and place.claim():
            from console.engine.server import Server

            server = Server(engine, place)
            close = server.close
            await server.start()
            server.hang_up_on_leavers()
        yield LocalLink(Caller(engine, target.read_only))
    finally:
        await close()


@asynccontextmanager
async def _remote(target: Target, connection: socket.socket, *, joins: bool) -> AsyncIterator[Link]:
    gone = f"The engine crashed or was killed. Its log is {Place.of(target.identity).log_path}."
    link = RemoteLink(*await asyncio.open_unix_connection(sock=connection), target.read_only, gone)
    try:
        if joins:
            from console.engine.requests.joining import follow_file

            await link.call(follow_file)
        yield link
    finally:
        await link.close()
