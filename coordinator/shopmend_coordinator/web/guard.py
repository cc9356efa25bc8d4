"""What every request passes first: the Host, the token, and for an action the site that it comes from."""

import hashlib
from pathlib import Path
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shopmend._model import shown
from shopmend_coordinator.web.access import PLANNER, Access, Holder

STATIC = Path(__file__).with_name("static")

_COOKIE_SECONDS = 400 * 86_400  # the most that browsers grant; each visit renews it
_STATION_ACTIONS = ("start", "work", "failure", "recovery", "settle")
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


def refusal_of(holder: Holder) -> Response:
    return answer(
        f"this screen's token {'only reads' if holder.role == 'wall' else 'acts only for its own machine'}", 403
    )


def _may_post(holder: Holder, path: str) -> bool:
    """A station's route then looks at the machine that is named."""
    return holder == PLANNER or (holder.role == "station" and path.removeprefix("/api/v1/") in _STATION_ACTIONS)


def _bearer(request: Request) -> str:
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    return credentials.strip() if scheme.lower() == "bearer" else ""


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        # Cookies know no ports, so two shops on one computer need two names.
        self._cookie = f"shopmend-{hashlib.sha256(access.url.encode()).hexdigest()[:8]}"
        self._sign_in = (STATIC / "sign-in.html").read_bytes()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        token = self._presented(request)
        scope["user"] = self._access.holder_of(token) if self._access.token else PLANNER

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers["cache-control"] = "no-cache" if scope["path"].startswith("/static/") else "no-store"
                if scope["path"] == "/" and message["status"] < 400 and token:
                    secure = "; Secure" * self._access.url.startswith("https:")
                    cookie = f"{self._cookie}={token}; Max-Age={_COOKIE_SECONDS}; HttpOnly; SameSite=Lax"
                    headers.append("set-cookie", cookie + secure)
            await send(message)

        await (self._intercept(request, token) or self._app)(scope, receive, send_guarded)

    def _presented(self, request: Request) -> str:
        """The first good token, or nothing."""
        in_address = request.query_params.get("token", "") if request.scope["path"] == "/" else ""
        tokens = (_bearer(request), in_address.strip(), request.cookies.get(self._cookie, ""))
        return next((token for token in tokens if self._access.holder_of(token)), "")

    def _intercept(self, request: Request, token: str) -> Response | None:
        path, reads, host = request.scope["path"], request.method in ("GET", "HEAD"), request.headers.get("host", "")
        bears_token = token and token == _bearer(request)
        if reads and (path == "/healthz" or bears_token):  # monitors come under any name, and are not browsers
            return None
        if not self._access.knows(host):
            return answer(f"this shop is not known as {shown(host)}; name its address with --http-url", 403)
        if not reads and self._is_cross_site(request, host):
            return answer("an action must come from the shop's own page, and not from another site", 403)
        if self._access.token is None or (reads and path.startswith("/static/")):
            return None
        if reads and path == "/" and token and token == request.query_params.get("token", "").strip():
            return RedirectResponse("./", 303)  # the token moves from the address bar into a cookie
        if request.user and not reads and not _may_post(request.user, path):
            return refusal_of(request.user)
        if request.user:
            return None
        refusal = HTMLResponse(self._sign_in, 401) if path == "/" else answer("this shop needs its token", 401)
        refusal.headers["www-authenticate"] = "Bearer"
        return refusal

    def _is_cross_site(self, request: Request, host: str) -> bool:
        """Browsers say where a request comes from. A request that says nothing is a tool's."""
        if request.headers.get("sec-fetch-site", "same-origin") not in ("same-origin", "none"):
            return True
        origin, public = request.headers.get("origin"), urlsplit(self._access.url)
        own = f"http://{host}", f"https://{host}", f"{public.scheme}://{public.netloc}"
        return origin is not None and origin.lower() not in map(str.lower, own)
