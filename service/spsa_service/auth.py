"""Who may do what. Only a token's hash is stored."""

import hashlib
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, cast, get_args

from spsa_service.errors import ForbiddenError, NotFoundError, UnauthorizedError
from spsa_service.store.database import Database
from spsa_service.store.token_rows import TokenRow, TokenRows

# Each role can do all that the ones before it can.
AccessRole = Literal["viewer", "worker", "admin"]
_RANK = get_args(AccessRole)
# A server trusts what it has read of the tokens for so long. A change that shuts someone out waits as long.
_TRUSTED_SECONDS = 0.25


@dataclass(frozen=True)
class Caller:
    role: AccessRole
    study: str | None = None
    authenticated: bool = True

    def require(self, role: AccessRole, study: str | None) -> None:
        """`study` is what the request touches; None stands for the whole server."""
        if _RANK.index(self.role) < _RANK.index(role):
            raise ForbiddenError(f"this needs a token with the role {role}; yours has {self.role}")
        if self.study not in (None, study):
            raise ForbiddenError(f"this token is only for the study {self.study}")


def _caller(token: TokenRow | None) -> Caller:
    return (
        Caller(cast(AccessRole, token.role), token.study) if token else Caller("admin", authenticated=False)
    )


def _digest(secret: str) -> str:
    # A secret is 256 random bits, so a slow or salted hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


class Access:
    def __init__(self, database: Database, *, exposed: bool, clock: Callable[[], float] = time.time) -> None:
        """An `exposed` server listens beyond loopback, and so always requires tokens."""
        self._rows, self._clock, self._required = TokenRows(database), clock, exposed
        self._known: dict[str | None, tuple[float, TokenRow | None]] = {}  # by digest: when it was read

    def requires_tokens(self) -> bool:
        """Revoked tokens count, so that revoking the last one never opens a server behind a proxy."""
        self._required = self._required or self._rows.any()
        return self._required

    def recognize(self, secret: str | None) -> Caller | None:
        """The caller, if `identify` admitted the same a moment ago. It never waits for the database."""
        read_at, token = self._known.get(_digest(secret or "") if self._required else None, (-math.inf, None))
        if time.monotonic() - read_at >= _TRUSTED_SECONDS or (token and self.state(token) != "active"):
            return None
        return _caller(token)

    def identify(self, secret: str | None) -> Caller:
        read_at = time.monotonic()
        if not self.requires_tokens():
            self._known[None] = read_at, None
            return _caller(None)
        if not secret:
            raise UnauthorizedError(
                "this server requires a token: make one with `spsa token create`, then set SPSA_TOKEN "
                "or send `Authorization: Bearer TOKEN`"
            )
        token = self._rows.by_digest(_digest(secret))
        if token is None or (state := self.state(token)) != "active":
            raise UnauthorizedError(f"this token is {state if token else 'unknown'}; ask for a new one")
        self._known[_digest(secret)] = read_at, token
        return _caller(token)

    def state(self, token: TokenRow) -> Literal["active", "revoked", "expired"]:
        if token.revoked_at is not None:
            return "revoked"
        return "expired" if token.expires_at is not None and token.expires_at <= self._clock() else "active"

    def create(
        self,
        role: AccessRole,
        study: str | None = None,
        seconds: float | None = None,
        label: str | None = None,
    ) -> tuple[int, str]:
        """A new token's id and its secret, which cannot be read again."""
        secret, now = f"spsa_{secrets.token_urlsafe(32)}", self._clock()
        is_first = not self._rows.any()
        expires_at = None if seconds is None else now + seconds
        token_id = self._rows.add(
            digest=_digest(secret), label=label, role=role, study=study, created_at=now, expires_at=expires_at
        )
        time.sleep(_TRUSTED_SECONDS * is_first)
        return token_id, secret

    def tokens(self) -> list[TokenRow]:
        return self._rows.all()

    def revoke(self, token_id: int) -> None:
        if not self._rows.revoke(token_id, self._clock()):
            raise NotFoundError(f"no token has the id {token_id}; see `spsa token list`")
        time.sleep(_TRUSTED_SECONDS)
