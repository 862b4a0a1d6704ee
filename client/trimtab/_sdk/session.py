from typing import Self

from trimtab._sdk.heartbeats import Heartbeats
from trimtab._sdk.transport import Endpoint, Transport


class Session:
    """What the studies of one client share. It is pickled as its address and token alone."""

    def __getstate__(self) -> Endpoint:
        return self._transport.endpoint

    def __setstate__(self, endpoint: Endpoint) -> None:
        self.url = endpoint.url
        self._transport = Transport(endpoint)
        self._heartbeats = Heartbeats(self._transport)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. A trial that is still held goes to others when its lease ends."""
        self._heartbeats.close()
        self._transport.close()
