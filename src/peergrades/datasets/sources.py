"""Get a file of real data: from PEERGRADES_DATA, or else from the cache or its pinned source."""

import hashlib
import os
import time
import tomllib
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from zipfile import BadZipFile

import platformdirs

from peergrades.datasets.reductions import reduce
from peergrades.files import replacing

BUNDLED = Path(__file__).resolve().parents[1] / "bundled"
SOURCES = tomllib.loads((BUNDLED / "sources.toml").read_text(encoding="utf-8"))
PAUSES = (0, 0.5, 1.5)  # seconds before each try


class DataUnavailable(OSError):
    """The real data can be neither read nor downloaded."""


def fetch(name: str) -> BytesIO:
    folder = os.environ.get("PEERGRADES_DATA")
    path = Path(folder or platformdirs.user_cache_dir("peergrades"), name).expanduser()
    try:
        return _checked(name, path.read_bytes())
    except (OSError, ValueError) as error:
        if folder:
            raise DataUnavailable(
                f"Cannot read {path} ({getattr(error, 'strerror', error)}). "
                "Point PEERGRADES_DATA at a copy of the data, or unset it to download them."
            ) from error
    content = _download(name)
    with suppress(OSError):  # without a cache, the next load downloads it again
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_bytes(content.getvalue())
    return content


def _checked(name: str, content: bytes) -> BytesIO:
    line = f"{hashlib.sha256(content).hexdigest()}  {name}"
    if line not in (BUNDLED / "SHA256SUMS").read_text(encoding="ascii").splitlines():
        raise ValueError("its SHA256 differs from the published file's")
    return BytesIO(content)


def _download(name: str) -> BytesIO:
    import requests

    source, _, file = name.partition("/")
    url = SOURCES[source]["url"].format(file=file)
    for pause in PAUSES:
        time.sleep(pause)
        try:
            response = requests.get(url, timeout=10)
            response.raise_for_status()
            return _checked(name, reduce(name, response.content))
        except requests.HTTPError:
            cause = f"the server said {response.status_code}, {response.reason}. Try again later"
        except requests.RequestException as error:
            cause = f"{type(error).__name__}. Check the connection and try again"
        except (ValueError, KeyError, BadZipFile) as error:
            cause = f"it is not the expected file ({error}). Try again later"
    raise DataUnavailable(
        f"Cannot download {url}: {cause}, or copy the folder {source} from another computer's "
        "cache into FOLDER, and set the environment variable PEERGRADES_DATA to FOLDER."
    )
