"""What the laws that run a user's code share: their key, and noticing that the code has changed."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

from bounds.errors import InputError
from bounds.laws.law import Law
from bounds.users_classes import UsersClass


class AuthoredLaw(UsersClass, Law):
    """A law whose methods may read globals, which can change after the law has first run them."""

    def with_dimension(self, n: int) -> Self:
        if type(self).n not in (1, n):
            raise InputError(f"The law '{self.name}' has n = {type(self).n}, but {n} is needed.")
        return super().with_dimension(n)

    @abstractmethod
    def _make_key(self) -> str:
        """Return the text that tells this law from any other with the same parameters."""

    @abstractmethod
    def _snapshot(self) -> tuple[str, ...]:
        """Return hashes of what the author's code gives at this moment."""

    def _definition(self) -> str:
        return self._key

    @cached_property
    def _key(self) -> str:
        self._remember()
        return self._make_key()

    def _remember(self) -> None:
        if "_first_seen" not in vars(self):
            self._first_seen = self._snapshot()

    def _has_changed(self) -> bool:
        first = vars(self).get("_first_seen")
        if first is None or (present := self._snapshot()) == first:
            return False
        # What differs on every call, as a counter or an unseeded generator does, is no change.
        return any(a != b == c for a, b, c in zip(first, present, self._snapshot(), strict=True))
