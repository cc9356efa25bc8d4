"""The options and the start-up of what shows a live shop: its page and its JSON mirror."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self
from urllib.parse import quote

import typer

from shopmend import InputError
from shopmend._files import Reading
from shopmend_cli.output.console import note

if TYPE_CHECKING:
    from shopmend_coordinator.service.service import CoordinatorService
    from shopmend_protocol.broker import BrokerSettings

ANY_LOOPBACK_PORT = "127.0.0.1:0"
_PANEL = "The page"

Http = Annotated[
    str | None,
    typer.Option(
        "--http",
        metavar="HOST:PORT",
        show_default=False,
        rich_help_panel=_PANEL,
        help="Serve the page here; a port alone means loopback. Any other address gets a token.",
    ),
]
HttpUrl = Annotated[
    str | None,
    typer.Option(metavar="URL", rich_help_panel=_PANEL, help="The address that browsers use, if it is another one."),
]
HttpTokenFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", rich_help_panel=_PANEL, help="Holds the token; or set SHOPMEND_HTTP_TOKEN."),
]
Simulated = Annotated[
    bool,
    typer.Option("--simulated", rich_help_panel=_PANEL, help="The machines are not real: a click on one breaks it."),
]
JsonMirror = Annotated[bool, typer.Option(help="Mirror the state as JSON on MQTT, and take JSON failure reports.")]


class WebFront:
    """Takes the port at once, so that a wrong address is refused before anything is planned."""

    def __init__(self, http: str | None, url: str | None = None, token_file: Path | None = None) -> None:
        from shopmend_coordinator.web import access

        if http is None and (url or token_file):
            raise InputError(f"{'--http-url' if url else '--http-token-file'} needs --http")
        self.address: str | None = None
        self._http, self._url = http or "", url and access.checked_url(url)
        self._token = None if http is None else access.given_token(token_file)
        self._listener = None if http is None else access.listen(http)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._listener:
            self._listener.close()

    @contextlib.contextmanager
    def of(
        self,
        service: "CoordinatorService",
        broker: "BrokerSettings",
        *,
        simulated: bool,
        mirror: bool = True,
        state: Path | None = None,
        reading: Reading | None = None,
    ) -> Iterator[None]:
        """Prints the page's address. That holds the token only if it was made here, and so is known to nobody yet."""
        from shopmend_coordinator.api.mqtt_json import Mirror
        from shopmend_coordinator.web.access import grant

        with contextlib.ExitStack() as shown:
            dropped = shown.enter_context(Mirror(service, broker)).dropped if mirror else None
            if self._listener:
                from shopmend_coordinator.web.server import serving

                access = grant(self._http, self._listener.getsockname(), url=self._url, token=self._token, state=state)
                page = serving(
                    service, self._listener, access, simulated=simulated, dropped_reports=dropped, reading=reading
                )
                shown.enter_context(page)
                secret = f"?token={quote(access.token)}" if access.token and not self._token else ""
                self.address = access.url + secret
                note(f"The shop's page is at {self.address}")
            yield
