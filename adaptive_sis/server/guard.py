"""Keeping other web sites, open in the same browser, away from the server."""

from collections.abc import Awaitable, Callable
from typing import Any

HOST = "127.0.0.1"

Application = Callable[[Any, Any, Any], Awaitable[None]]


def _is_local(headers: dict[bytes, bytes]) -> bool:
    host = headers.get(b"host", b"")
    own = b"http://" + host
    named_here = host.partition(b":")[0] in (HOST.encode(), b"localhost")
    return named_here and headers.get(b"origin", own) == own


def local_only(application: Application) -> Application:
    """Refuse requests for another host name, or from another site's page.

    Browsers let any page open a WebSocket to 127.0.0.1, and this one shows the user's network.
    """

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan" or _is_local(dict(scope["headers"])):
            await application(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403})
            await send({"type": "http.response.body", "body": f"Open it as {HOST}.".encode()})

    return guarded
