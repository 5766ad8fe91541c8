"""Sends requests to several routers at the same moment."""

from __future__ import annotations

import threading
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor

from ..netconf.errors import RouterError
from .transaction import PushError


class GroupError(PushError):
    """What has failed on some routers of a group."""

    def __init__(self, errors: Mapping[str, RouterError]) -> None:
        remedies = (error.remedy for error in errors.values() if error.remedy)
        cause = "; ".join(f"{router}: {error}" for router, error in errors.items())
        super().__init__(cause, next(remedies, None))
        self.errors = errors


def at_once(action: Callable[[str], object], routers: Collection[str]) -> None:
    """Runs the action for each router, and waits for all. Then raises `GroupError` if any failed.

    None begins until each has its thread, so that they begin together or not at all.
    """
    if not routers:
        return
    all_ready = threading.Barrier(len(routers))

    def run(router: str) -> RouterError | None:
        all_ready.wait()
        try:
            action(router)
        except RouterError as error:
            return error
        return None

    with ThreadPoolExecutor(len(routers), "commit") as pool:
        try:
            futures = {router: pool.submit(run, router) for router in routers}
        except BaseException:
            all_ready.abort()
            raise
    if errors := {router: error for router in routers if (error := futures[router].result())}:
        raise GroupError(errors)
