"""The keys under which results are stored."""

import hashlib
import json
import secrets

SINGLE_USE = "x"  # This prefix is not a hexadecimal digit, so no other key starts with it.


def key_of(*parts: object) -> str:
    """A short key for plain data or bytes, usable as a file name."""
    digest = hashlib.sha256()
    for part in parts:
        content = part if isinstance(part, bytes) else json.dumps(part, sort_keys=True).encode()
        digest.update(len(content).to_bytes(8, "little") + content)
    return digest.hexdigest()[:20]


def single_use_key() -> str:
    """A random key, for a result that no later run may reuse."""
    return SINGLE_USE + secrets.token_hex(10)


def is_single_use(key: str) -> bool:
    return key.startswith(SINGLE_USE)


def derived_key(*parts: object) -> str:
    """Like `key_of`, but the key is single-use if one of the parts is a single-use key."""
    return SINGLE_USE * any(is_single_use(str(part)) for part in parts) + key_of(*parts)


def variant_key(key: str, number: int) -> str:
    """Numbers the keys of rules that share a label but answer differently. Number 0 has no suffix."""
    return key.partition("v")[0] + (f"v{number}" if number else "")
