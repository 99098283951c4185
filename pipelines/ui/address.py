"""Where the page is served. The orchestrators link to it without importing the server."""

import os

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 3001
URL_VARIABLE = "FLEXDESK_UI_URL"  # `serve` sets it for the processes that it starts


def page_url() -> str:
    return os.environ.get(URL_VARIABLE) or f"http://{LOOPBACK}:{DEFAULT_PORT}"
