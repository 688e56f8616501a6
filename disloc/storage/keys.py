"""The keys under which results are stored."""

import hashlib
import json
import secrets

SINGLE_USE = "x"  # no hexadecimal digit


def key_of(*parts: object) -> str:
    """A short key for plain data or bytes, fit for a file name."""
    digest = hashlib.sha256()
    for part in parts:
        content = part if isinstance(part, bytes) else json.dumps(part, sort_keys=True).encode()
        digest.update(len(content).to_bytes(8, "little") + content)
    return digest.hexdigest()[:20]


def single_use_key() -> str:
    """For a result that no later run may reuse."""
    return SINGLE_USE + secrets.token_hex(10)


def is_single_use(key: str) -> bool:
    return key.startswith(SINGLE_USE)


def derived_key(*parts: object) -> str:
    """Single-use if a key among the parts is."""
    return SINGLE_USE * any(is_single_use(str(part)) for part in parts) + key_of(*parts)


def variant_key(key: str, number: int) -> str:
    """For the samples of rules that share a label but differ in their answers. Number 0 is `key` itself."""
    return key.partition("v")[0] + (f"v{number}" if number else "")
