"""Telling a URL from a path, and naming it without its secrets."""

import re
from collections.abc import Iterable
from pathlib import PurePath

_URL = re.compile(r"(?P<scheme>[a-z][a-z0-9+.-]+(?::[a-z0-9]+)?)://(?P<authority>[^/?#]*)(?P<rest>.*)", re.I | re.S)
_HOST = re.compile(r"(\[[0-9a-f:.]+\]|[\w.-]*)(:\d{1,5})?", re.I)


def is_url(place: object) -> bool:
    return isinstance(place, str) and _URL.fullmatch(place) is not None


def without_secrets(url: str) -> str:
    """The scheme and host. Cameras take passwords in the path and the query too, so those are left out.

    >>> without_secrets("rtsp://admin:secret@camera:554/live?token=1")
    'rtsp://camera:554/...'
    """
    if (parts := _URL.fullmatch(url)) is None:
        return url
    host = parts["authority"].rpartition("@")[2]
    if "@" in parts["rest"] or not _HOST.fullmatch(host):  # what looks like the host may be part of a password
        return f"{parts['scheme']}://..."
    return f"{parts['scheme']}://{host}{'/...' * (parts['rest'] not in ('', '/'))}"


def hide_secrets(message: str, arguments: Iterable[str]) -> str:
    """The message, with any of these arguments that is a URL cut down, even if it was taken for a path.

    >>> hide_secrets("rtsp:/me:secret@camera: no such file; rtsp://: no host", ["rtsp://me:secret@camera", "rtsp://"])
    'rtsp://camera: no such file; rtsp://: no host'
    """
    for url in sorted(filter(is_url, arguments), key=len, reverse=True):
        if (shown := without_secrets(url)) != url:
            for spelling in (url, repr(url)[1:-1], str(PurePath(url))):
                message = message.replace(spelling, shown)
    return message
