"""TLS in front of a loopback port, as stunnel or a managed Redis has it. The embedded server has no TLS."""

import asyncio
import ssl
import threading
from contextlib import contextmanager, suppress


@contextmanager
def tls_proxy(certificate, target_port):
    """Gives the port on which it listens."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    certificate.configure_cert(context)
    started, port = threading.Event(), []
    stop = threading.Event()

    async def copy(reader, writer):
        while data := await reader.read(2**16):
            writer.write(data)
        writer.close()

    async def relay(reader, writer):
        with suppress(OSError, asyncio.CancelledError):
            target_reader, target_writer = await asyncio.open_connection("127.0.0.1", target_port)
            await asyncio.gather(copy(reader, target_writer), copy(target_reader, writer))
        writer.close()

    async def serve():
        server = await asyncio.start_server(relay, "127.0.0.1", 0, ssl=context)
        port.append(server.sockets[0].getsockname()[1])
        started.set()
        await asyncio.to_thread(stop.wait)
        server.close()

    thread = threading.Thread(target=asyncio.run, args=[serve()], daemon=True)
    thread.start()
    started.wait()
    try:
        yield port[0]
    finally:
        stop.set()
        thread.join()
