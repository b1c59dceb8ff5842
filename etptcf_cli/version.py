"""The release number, and what tells its code from any other."""

import functools

__version__ = "0.5.7"


@functools.cache
def code_fingerprint() -> str:
    """A hash of the package's source, which tells apart different code of one version."""
    import hashlib
    import os

    digest, package = hashlib.sha256(), os.path.dirname(__file__)
    paths = (
        os.path.join(folder, name) for folder, _, names in os.walk(package) for name in names if name[-3:] == ".py"
    )
    for name, path in sorted((path[len(package) + 1 :].replace(os.sep, "/"), path) for path in paths):
        with open(path, "rb") as source:  # pathlib would take three times as long
            digest.update(name.encode() + b"\0" + source.read().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
