"""The release number, and what tells its code from any other."""

import functools

__version__ = "0.3.0"


@functools.cache
def code_fingerprint() -> str:
    """A hash of the package's source, which tells apart different code of one version."""
    import hashlib
    from pathlib import Path

    digest, package = hashlib.sha256(), Path(__file__).parent
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update(name.encode() + b"\0" + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
