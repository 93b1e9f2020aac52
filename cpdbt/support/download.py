"""Fetch a file whose hash is known, trying again while the server is busy or the line drops."""

import time
from pathlib import Path

import pooch
import requests
from urllib3.exceptions import MaxRetryError

from cpdbt import progress

#: Seconds to wait before each new try.
PAUSES = (1, 2, 4, 8, 16)
#: The longest wait that a server's Retry-After header can ask for.
LONGEST_PAUSE = 60
#: Seconds of silence after which a try is given up.
TIMEOUT = 30


class DownloadError(Exception):
    """The file did not arrive; the message says what happened in the last try."""


class WrongFileError(DownloadError):
    """A file arrived, but not the one that was expected."""


def download(address: str, digest: str, path: Path) -> None:
    """Save ``address`` at ``path`` if its SHA-256 is ``digest``; otherwise save nothing."""
    progress.report("Downloading the data", 0)
    for tries, pause in enumerate((*PAUSES, 0), 1):
        try:
            return _retrieve(address, digest, path)
        except (OSError, ValueError) as error:
            if tries > _retries_for(error):
                kind = DownloadError if isinstance(error, OSError) else WrongFileError
                raise kind(_cause(error) + (f", in {tries} tries" if tries > 1 else "")) from error
            progress.report(f"Trying the download again ({_cause(error)})", 0)
            time.sleep(max(pause, _pause_asked_for(error)))


def _retrieve(address: str, digest: str, path: Path) -> None:
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")  # It would print the cache's path into notebooks.
    try:
        downloader = pooch.HTTPDownloader(timeout=TIMEOUT)
        pooch.retrieve(address, digest, path.name, path.parent, downloader=downloader)
    finally:
        logger.setLevel(level)


def _retries_for(error: Exception) -> int:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        return len(PAUSES) if status in (408, 429) or status >= 500 else 0
    if _never_connected(error):
        return 1  # Most likely offline, and that should not take half a minute to learn.
    if isinstance(error, requests.RequestException):
        return len(PAUSES)
    # A body of unstated length that is cut short shows only as a wrong hash.
    return 2 if isinstance(error, ValueError) else 0


def _cause(error: Exception) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"HTTP {error.response.status_code} {error.response.reason}".strip()
    if _never_connected(error):
        return "no connection to the server"
    if isinstance(error, requests.RequestException):
        return "the connection stalled or was cut"
    return str(error.strerror or error) if isinstance(error, OSError) else "the wrong SHA-256"


def _never_connected(error: Exception) -> bool:
    return any(isinstance(part, MaxRetryError) for part in error.args)


def _pause_asked_for(error: Exception) -> int:
    response = getattr(error, "response", None)
    seconds = "" if response is None else response.headers.get("Retry-After", "")
    return min(int(seconds), LONGEST_PAUSE) if seconds.isdecimal() else 0
