"""Wakes the requests that wait on a record. They all share one Redis subscription."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Iterator

from bfo_jobs.store.records import Records

# A change is announced at most a few times a second and a message can be lost, so a waiter also looks by itself.
_LOOK_AGAIN_SECONDS = 1.0


class Watch:
    def __init__(self) -> None:
        self.changed = asyncio.Event()

    async def pause(self, seconds: float = _LOOK_AGAIN_SECONDS) -> None:
        """Until the record may have changed since the last pause, or `seconds` have passed."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(min(seconds, _LOOK_AGAIN_SECONDS)):
                await self.changed.wait()
        self.changed.clear()


class Changes:
    def __init__(self) -> None:
        self._watches: defaultdict[str, set[Watch]] = defaultdict(set)
        self.closing = False  # the server is stopping, so waiters answer with what they have

    async def listen(self, records: Records) -> None:
        async for changed in records.changes():
            for ref in list(self._watches) if changed is None else [changed]:
                for watch in self._watches.get(ref, ()):
                    watch.changed.set()

    @contextlib.contextmanager
    def watching(self, ref: str) -> Iterator[Watch]:
        """Enter this before reading the record, so that no change falls between the read and the pause."""
        watch = Watch()
        self._watches[ref].add(watch)
        try:
            yield watch
        finally:
            self._watches[ref].discard(watch)
            if not self._watches[ref]:
                del self._watches[ref]
