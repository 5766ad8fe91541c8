"""How commands reach the daemon's database."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ospftune_optimizer import InputError

from ...config import Config, load_config
from ...store import Store
from ...store.plans import StoredPlan


@contextmanager
def opened(
    path: Path, create: bool = False, *, read_only: bool = False
) -> Iterator[tuple[Config, Store]]:
    """A configuration and its database. Without `create`, a missing one reads as empty."""
    config = load_config(path)
    file = config.state.file if create or config.state.file.exists() else Path(":memory:")
    with closing(Store(file, read_only=read_only)) as store:
        yield config, store


def find_plan(store: Store, plan_id: int) -> StoredPlan:
    """The stored plan. Raises `InputError` if there is none."""
    if not 0 < plan_id < 2**63 or not (stored := store.plans.get(plan_id)):
        raise InputError(f"there is no plan {plan_id}; `ospftune history` lists them")
    return stored
