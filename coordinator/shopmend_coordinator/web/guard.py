"""What every request passes first: the Host, the token, and for an action the site that it comes from."""

import hashlib
import hmac
from pathlib import Path
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shopmend._model import shown
from shopmend_coordinator.web.access import Access

STATIC = Path(__file__).with_name("static")

_COOKIE_SECONDS = 400 * 86_400  # the most that browsers grant; each visit renews it
_HEADERS = {
    "content-security-policy": (
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'; object-src 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


def answer(text: str, status: int = 200) -> Response:
    # A name may hold half a surrogate pair, which UTF-8 cannot carry.
    text = text.encode(errors="backslashreplace").decode()
    return JSONResponse({"format": "shopmend.answer/1", "ok": status == 200, "text": text}, status)


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        # Cookies know no ports, so two shops on one computer need two names.
        self._cookie = f"shopmend-{hashlib.sha256(access.url.encode()).hexdigest()[:8]}"
        self._sign_in = (STATIC / "sign-in.html").read_bytes()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers["cache-control"] = "no-cache" if scope["path"].startswith("/static/") else "no-store"
                if scope["path"] == "/" and message["status"] < 400 and self._access.token:
                    secure = "; Secure" * self._access.url.startswith("https:")
                    cookie = f"{self._cookie}={self._access.token}; Max-Age={_COOKIE_SECONDS}; HttpOnly; SameSite=Lax"
                    headers.append("set-cookie", cookie + secure)
            await send(message)

        await (self._intercept(request) or self._app)(scope, receive, send_guarded)

    def _intercept(self, request: Request) -> Response | None:
        path, reads, host = request.scope["path"], request.method in ("GET", "HEAD"), request.headers.get("host", "")
        scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
        bears_token = scheme.lower() == "bearer" and self._is_token(credentials)
        if reads and (path == "/healthz" or bears_token):  # monitors come under any name, and are not browsers
            return None
        if not self._access.knows(host):
            return answer(f"this shop is not known as {shown(host)}; name its address with --http-url", 403)
        if not reads and self._is_cross_site(request, host):
            return answer("an action must come from the shop's own page, and not from another site", 403)
        if self._access.token is None or bears_token or (reads and path.startswith("/static/")):
            return None
        if reads and path == "/" and self._is_token(request.query_params.get("token", "")):
            return RedirectResponse("./", 303)  # the token moves from the address bar into a cookie
        if self._is_token(request.cookies.get(self._cookie, "")):
            return None
        refusal = HTMLResponse(self._sign_in, 401) if path == "/" else answer("this shop needs its token", 401)
        refusal.headers["www-authenticate"] = "Bearer"
        return refusal

    def _is_token(self, text: str) -> bool:
        token = self._access.token
        return token is not None and hmac.compare_digest(text.strip().encode(errors="replace"), token.encode())

    def _is_cross_site(self, request: Request, host: str) -> bool:
        """Browsers say where a request comes from. A request that says nothing is a tool's."""
        if request.headers.get("sec-fetch-site", "same-origin") not in ("same-origin", "none"):
            return True
        origin, public = request.headers.get("origin"), urlsplit(self._access.url)
        own = f"http://{host}", f"https://{host}", f"{public.scheme}://{public.netloc}"
        return origin is not None and origin.lower() not in map(str.lower, own)
