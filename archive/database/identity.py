"""Row ids that depend only on what a row is, so that order of arrival never shows."""

import hashlib
import json


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


def row_id(*parts: object) -> int:
    """53 bits, which JSON, R and pandas hold exactly. Unique constraints make a collision an error, not a merge."""
    return int(digest(*parts)[:14], 16) >> 3
